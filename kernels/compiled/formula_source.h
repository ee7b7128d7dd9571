#pragma once

#include <optional>
#include <string>

#include "kernels/backend.h"

namespace yieldbench {

/// Whether the plan is plain Monte Carlo on formulas: standard normals, formulas and a count.
bool counts_formula_failures(const Plan& plan);

/// The CUDA source of such a plan as one kernel, which keeps each sample in registers. It gives the interpreter's
/// counts exactly. Nothing if the formulas are too long and too irregular to compile in a few seconds.
///
/// The kernel takes a seed, a stream, a first sample and a count, all of 64 bits, and a pointer to two totals of 64
/// bits, to which it adds the failures and the samples with an undefined margin.
std::optional<std::string> formula_source(const Plan& plan);

constexpr const char* formula_kernel_name = "count_failures";
constexpr int formula_block_size = 256;

}  // namespace yieldbench
