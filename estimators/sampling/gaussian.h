#pragma once

#include "estimators/sampling/importance.h"

namespace yieldbench {

/// A Gaussian with a full covariance, which is nowhere narrower than the standard normal. A narrower one would give
/// the weights an infinite variance.
class WideGaussian {
 public:
  explicit WideGaussian(Vector mean) : mean_(std::move(mean)), axes_(mean_.size(), 0) {}
  /// The weighted mean and covariance, with eigenvalues under 1 raised to 1. The weights sum to 1.
  WideGaussian(const Samples& points, const Vector& weights);

  const Vector& mean() const { return mean_; }
  /// Draws, with their log weights, and no margins yet.
  WeightedBatch draw(const Device& device, const RandomStream& stream, SampleRange range) const;

 private:
  Vector mean_;
  Matrix axes_;  ///< a column for each direction that is wider than 1
  Vector scales_;
};

/// Batches from one Gaussian until the run converges.
void finish_with(Run& run, ImportanceSampler& sampler, const WideGaussian& proposal);

}  // namespace yieldbench
