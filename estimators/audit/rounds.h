#pragma once

#include "estimators/audit/pool.h"

namespace yieldbench::audit {

/// One unbiased estimate. Variances are of that estimate.
struct Round {
  double surrogate_rate = 0;
  /// What errors are measured against: the rate, or the yield where that is less.
  double scale = 0;
  /// The error, per simulation and relative to the scale, that is allowed for even where the surrogate expects none.
  double unmodelled_error = 0.25;
  double estimate = 0;
  double pool_variance = 0;
  /// Of the audit, as the surrogates expected before it was drawn, and as it turned out.
  double predicted_variance = 0, observed_variance = 0;
  /// Failures less those expected, and the variance that the surrogates expected of that count.
  double excess_failures = 0, excess_variance = 0;
  double simulations = 0, failures = 0;

  /// As predicted, for one simulation. That of plain importance sampling is about 5.
  double relative_variance() const { return predicted_variance * simulations / (scale * scale); }
};

/// Points of a pool that were chosen with known chances, and are waiting to be simulated.
struct Picks {
  Samples points;
  /// Each one's weight over its chance of being picked, and the surrogates' chance that it fails.
  Eigen::ArrayXd weights, chances;
  /// As far as it is known beforehand.
  Round round;

  /// The difference estimator: the surrogates' answer, corrected by their errors at the picks.
  Round settle(const Flags& fails) const;
};

/// Samples the pool with unequal probabilities, mostly where the verdict is uncertain.
Picks pick(const Pool& pool, Index count, const RandomStream& stream);

struct StoppingRule {
  double fewest_audited = 32;
  /// Stopping at the first dip under the target would favour runs whose variance is underrated.
  double share_of_target = 0.85;
};

/// The inverse-variance weighted mean of the rounds whose surrogates gave about the same rate as the latest.
Estimate combine_rounds(const std::vector<Round>& rounds, double target_fom, const StoppingRule& rule = {});

}  // namespace yieldbench::audit
