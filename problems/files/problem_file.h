#pragma once

#include "problems/problem.h"
#include "support/formats/settings.h"

namespace yieldbench {

constexpr int problem_format = 1;

/// Reads and checks a problem file, and the netlist or twin that it names. Nothing is simulated. Throws InputError.
Problem read_problem(const Path& file);

/// The same from settings that stand for `file`. With a callback, they need no [model].
Problem read_problem(const Setting& root, const Path& file, Callback callback = {}, bool needs_specs = true);

}  // namespace yieldbench
