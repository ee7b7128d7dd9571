#pragma once

#include <functional>

#include "kernels/gpu_account.h"

namespace yieldbench::neural {

/// Runs some of LibTorch's operators, and calculates from their sizes how long they would take an A100. Watching them
/// costs about as much as a small operator does, so work that repeats should be watched once.
A100Time watch_operators(const std::function<void()>& operators);

}  // namespace yieldbench::neural
