#pragma once

#include "estimators/audit/pool.h"

namespace yieldbench::audit {

/// One unbiased estimate. Variances are of that estimate.
struct Round {
  double surrogate_rate = 0;
  double estimate = 0;
  double pool_variance = 0;
  /// Of the audit, as the surrogates expected before it was drawn, and as it turned out.
  double predicted_variance = 0, observed_variance = 0;
  /// Failures less those expected, and the variance that the surrogates expected of that count.
  double excess_failures = 0, excess_variance = 0;
  double simulations = 0, failures = 0;
};

/// Simulates `count` points of the pool, chosen with known chances, and corrects the surrogates' answer by their
/// errors.
Round audit_pool(const Pool& pool, Index count, History& history, const RandomStream& stream);

/// The weighted mean of the latest rounds, back to the first whose surrogate gave a very different rate.
Estimate combine_rounds(const std::vector<Round>& rounds, double target_fom);

}  // namespace yieldbench::audit
