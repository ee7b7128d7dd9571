#pragma once

#include "estimators/core/estimate.h"
#include "problems/simulator.h"

namespace yieldbench {

/// The importance-sampling estimate, kept in log space. Each sample has the weight of the density that drew it, so
/// batches from different proposals may be added together.
class WeightSum {
 public:
  void add(const Vector& log_weights, const Margins& margins);
  Estimate estimate() const;
  /// The same, but the tail index and the doubts are left to its `add_diagnostics`.
  Estimate running_estimate() const;

  std::int64_t samples() const { return samples_; }

 private:
  std::int64_t samples_ = 0;
  /// Shared with the estimates so far, each of which knows how many of them it had.
  std::shared_ptr<std::vector<double>> failure_log_weights_ = std::make_shared<std::vector<double>>();
  std::int64_t failures_ = 0;
  double log_sum_ = -infinity;
  double log_sum_of_squares_ = -infinity;
  double log_sum_of_failed_simulations_ = -infinity;
};

struct TailFit {
  double index = not_a_number;
  double std_error = not_a_number;
};

/// The shape of a generalised Pareto law fitted to the largest weights (Vehtari et al., JMLR 2024, with the
/// estimator of Zhang and Stephens, Technometrics 2009). NaN if there are under 50 weights, or they are alike.
TailFit fit_weight_tail(std::vector<double> log_weights);

}  // namespace yieldbench
