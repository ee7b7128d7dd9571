#include "estimators/audit/search/passed_draws.h"

namespace yieldbench::audit {

void PassedDraws::add(double spread, Index count) { batches_.emplace_back(spread, count); }

Index PassedDraws::count() const {
  Index total = 0;
  for (const auto& batch : batches_) total += batch.second;
  return total;
}

double PassedDraws::evidence_against(double distance) const {
  double evidence = 0;
  for (const auto& [spread, count] : batches_) evidence += count * hit_evidence(distance, spread);
  return evidence;
}

double PassedDraws::missed_region_bound() const {
  const double enough = -std::log(0.05);
  if (evidence_against(0) < enough) return 1;
  double near = 0, far = 40;
  for (int step = 0; step < 30; ++step) (evidence_against((near + far) / 2) >= enough ? near : far) = (near + far) / 2;
  return normal_cdf(-near);
}

}  // namespace yieldbench::audit
