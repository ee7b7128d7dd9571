#pragma once

#include "support/math/statistics.h"

namespace yieldbench::audit {

/// Minus the logarithm of the chance that one draw of this scale misses a half-space at this distance.
inline double hit_evidence(double distance, double scale) { return -log_normal_cdf(distance / scale); }

/// The evidence of wide draws that passed. A half-space at distance b is hit by a draw of scale s with the chance
/// Q(b / s), in any number of variables.
class PassedDraws {
 public:
  void add(double scale, Index count);
  Index count() const;

  /// Minus the logarithm of the chance that all of them missed a half-space at this distance.
  double evidence_against(double distance) const;
  /// The probability of the likeliest half-space that they do not rule out with 95% confidence.
  double missed_region_bound() const;

 private:
  std::vector<std::pair<double, Index>> batches_;
};

}  // namespace yieldbench::audit
