#include "estimators/audit/search/passed_draws.h"

namespace yieldbench::audit {

void PassedDraws::add(double scale, Index count) { batches_.emplace_back(scale, count); }

Index PassedDraws::count() const {
  Index total = 0;
  for (const auto& batch : batches_) total += batch.second;
  return total;
}

double PassedDraws::evidence_against(double distance) const {
  // -ln P(all miss) = -sum n ln(1 - Q(b / s)), over batches of n draws with the scale s.
  double evidence = 0;
  for (const auto& [scale, count] : batches_) evidence += count * hit_evidence(distance, scale);
  return evidence;
}

double PassedDraws::missed_region_bound() const {
  // The upper confidence bound Q(b), for the distance b at which P(all miss) = alpha.
  constexpr double alpha = 0.05;
  const double enough = -std::log(alpha);
  if (evidence_against(0) < enough) return 1;
  // The evidence falls with b, so bisection finds it, to 40 / 2^30 sigma. Q(40) is 0 in double precision.
  constexpr double furthest = 40;
  constexpr int bisections = 30;
  double near = 0, far = furthest;
  for (int step = 0; step < bisections; ++step)
    (evidence_against((near + far) / 2) >= enough ? near : far) = (near + far) / 2;
  return normal_cdf(-near);
}

}  // namespace yieldbench::audit
