#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// Lines that put the user's own netlist at one sample of the problem's first corner, and leave its sizes open. Empty
/// if the sample moves a number that no command of ngspice can set.
std::string sample_as_include(const Problem& problem, const Samples& normals);

}  // namespace yieldbench
