#pragma once

#include "problems/problem.h"

namespace yieldbench {

constexpr int problem_format = 1;

/// Reads and checks a problem file, and the netlist or twin that it names. Nothing is simulated. Throws InputError.
Problem read_problem(const Path& file);

}  // namespace yieldbench
