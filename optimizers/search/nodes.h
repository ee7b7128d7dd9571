#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// BYA's integral over fixed nodes, each with the weight p / (N q).
struct NodeIntegral {
  /// `optimism` is added to each mean, in standard deviations.
  NodeIntegral(const Vector& weights, const Prediction& margins, double optimism);

  double rate = 0, std_error = 0;
  /// Each node's weight times the entropy of its verdict.
  Vector entropies;
};

}  // namespace yieldbench
