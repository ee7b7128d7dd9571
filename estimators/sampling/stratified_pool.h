#pragma once

#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// Draws whose weighted sum estimates an integral under the standard normal.
struct WeightedPoints {
  Samples points;
  /// p / (N q)
  Vector weights;
};

inline WeightedPoints draw_weighted(const Mixture& proposal, Index count, const Device& device,
                                    const RandomStream& stream) {
  const Samples points = device.draw(proposal, stream, {0, count});
  return {points, device.log_weights(proposal, points).array().exp() / count};
}

/// For failure rates above about 1e-3, where plain draws would waste nearly all of their number. The draws are
/// stratified along the direction in which the margin falls, and crowd where its sign is in doubt. They are in that
/// order, and any margin leaves them unbiased.
WeightedPoints draw_across_boundary(const Predictor& margin, Index dimension, Index count, const Device& device,
                                    const RandomStream& stream);

/// Of the sum of terms that come in the order of their strata, from the differences between neighbours.
inline double stratified_variance(const Vector& terms) {
  return 0.5 * (terms.tail(terms.size() - 1) - terms.head(terms.size() - 1)).squaredNorm();
}

/// Below this failure rate a pool needs a search for the failure regions.
constexpr double least_common_rate = 1e-3;

}  // namespace yieldbench
