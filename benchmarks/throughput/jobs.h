#pragma once

#include "benchmarks/throughput/plain_cuda.h"
#include "kernels/device.h"
#include "support/system/files.h"

namespace yieldbench::throughput {

/// What the kernels are timed on, at one number of variables. It is the same in every run.
struct Jobs {
  static constexpr Index components = 64, centres = 500;

  explicit Jobs(Index dimension);

  Index dimension() const { return points.cols(); }
  /// D, 4D, 2D, D, 1. It is large, and so made only when it is needed.
  Function perceptron() const;
  /// The job of the benchmark with this name, for the CUDA libraries. The samples must be even in number.
  PlainJob for_libraries(const std::string& kernel, int samples) const;

  RandomStream stream{1};
  Mixture mixture;
  /// About 8 MB of draws from the mixture.
  Samples points;
  /// Of the linear formula, whose constant is `linear_limit`.
  Vector slopes;
  Program linear;
  RbfSum rbf;
};

constexpr double linear_limit = 2.5;

/// The jobs at 108 variables with our answers, as safetensors, for other libraries to repeat.
void export_jobs(const Path& file);

}  // namespace yieldbench::throughput
