#pragma once

#include "kernels/device.h"

namespace yieldbench {

/// The covariance signal exp(-|f(x) - f(x')|^2 / 2) of a Gaussian process with mean zero, and its noise variance.
struct DeepKernel {
  Function features;
  double signal = 1;
  double noise = 1e-2;
};

/// Learns the network f and both variances by maximising the marginal likelihood.
class DeepKernelLearner {
 public:
  virtual ~DeepKernelLearner() = default;
  /// Goes on from the present parameters, for this many steps of Adam.
  virtual DeepKernel fit(const Samples& inputs, const Vector& targets, int steps, double learning_rate) = 0;
};

/// The process, given its data.
class DeepKernelPosterior {
 public:
  DeepKernelPosterior(DeepKernel kernel, const Samples& inputs, const Vector& targets, Device device);

  const Function& mean() const { return mean_; }
  Matrix covariance(const Samples& points) const;
  double noise() const { return kernel_.noise; }

 private:
  Matrix prior(const Matrix& a, const Matrix& b) const;

  DeepKernel kernel_;
  Device device_;
  Matrix features_, factor_;
  Function mean_;
};

}  // namespace yieldbench
