#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kernels/backend.h"

namespace yieldbench {

/// The instruction sets that this build and this machine both have, fastest first.
/// All that have a fused multiply-add (AVX-512, AVX2, NEON) give the same bits.
std::vector<std::string> instruction_sets();

/// An empty name stands for the fastest instruction set.
std::shared_ptr<const Backend> make_cpu_backend(int threads, const std::string& instruction_set = "");

}  // namespace yieldbench
