#include "estimators/sampling/resampling.h"

namespace yieldbench {

double effective_count(const Vector& weights) { return weights.sum() * weights.sum() / weights.squaredNorm(); }

Vector tempered_weights(const Vector& log_weights, double least_effective) {
  // A geometric grid of powers, set by hand. It ends near 1e-4, which leaves the weights almost equal.
  constexpr double power_ratio = 0.8;
  constexpr int most_steps = 40;
  Vector weights = normalised_weights(log_weights);
  for (int step = 1; step <= most_steps && effective_count(weights) < least_effective; ++step) {
    weights = normalised_weights(std::pow(power_ratio, step) * log_weights);
  }
  return weights;
}

}  // namespace yieldbench
