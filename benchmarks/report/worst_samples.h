#pragma once

#include "analyses/signoff/signoff.h"

namespace yieldbench {

/// Writes each spec's worst sample into a folder, as SPEC.inc for the user's netlist to include or, where it cannot be
/// written so, as a whole netlist SPEC.cir. Returns the files.
std::vector<Path> write_worst_samples(const SignoffRecord& record, const Path& folder);

}  // namespace yieldbench
