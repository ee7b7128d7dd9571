#include "estimators/core/estimate.h"

#include <cmath>

namespace yieldbench {

Estimate Estimate::with_diagnostics() const {
  Estimate complete = *this;
  complete.add_diagnostics = {};
  if (add_diagnostics) add_diagnostics(complete);
  return complete;
}

Estimate Estimate::with_relative_error(double p_fail, double fom) {
  if (!(p_fail > 0)) return {};
  Estimate estimate{.p_fail = std::min(p_fail, 1.0)};
  if (!std::isfinite(fom)) return estimate;
  const double factor = std::exp(1.959964 * fom);
  estimate.fom = fom;
  estimate.ci95 = {estimate.p_fail / factor, std::min(1.0, p_fail * factor)};
  return estimate;
}

Estimate Estimate::from_counts(std::int64_t failures, std::int64_t samples) {
  const double share = static_cast<double>(failures) / static_cast<double>(samples);
  return {.p_fail = share,
          .fom = failures == 0 ? infinity : std::sqrt((1 - share) / static_cast<double>(failures)),
          .ci95 = binomial_interval(failures, samples),
          .may_stop = samples >= fewest_samples && failures >= fewest_failures,
          .effective_failures = static_cast<double>(failures)};
}

}  // namespace yieldbench
