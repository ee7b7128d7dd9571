#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// Where a corner or the design names a top-level voltage or current source and no `.param`, gives the netlist a
/// parameter of that name for the source's DC value. Throws InputError if the source has no such value.
void make_sources_settable(Problem& problem);

}  // namespace yieldbench
