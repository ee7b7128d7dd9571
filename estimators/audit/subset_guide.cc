#include "estimators/audit/subset_guide.h"

namespace yieldbench::audit {

Predictor subset_guide(const Beliefs& beliefs, const History& history) {
  // A plane whose margin at the nominal point is this many times the real one is hidden behind another cause.
  constexpr double hidden_beyond = 3, least_share = 0.003;
  std::vector<HalfSpace> hidden;
  double nearest = infinity;
  for (const Index limit : beliefs.limits()) {
    const LimitModel& model = beliefs.model(limit);
    for (const HalfSpace& half_space : model.half_spaces_here()) {
      nearest = std::min(nearest, half_space.plane.distance);
      if (half_space.slope == 0 || half_space.slope * half_space.plane.distance > hidden_beyond * model.typical_margin())
        hidden.push_back(half_space);
    }
  }
  std::erase_if(hidden, [&](const HalfSpace& one) { return normal_cdf(-one.plane.distance) < least_share * normal_cdf(-nearest); });
  if (!hidden.empty())
    return [hidden](const Samples& points) -> Samples { return distances_to(hidden, points).rowwise().minCoeff().cast<float>(); };

  // Margins that only pass or fail lead nowhere, so the way is towards the failures that were seen.
  const bool are_flat = std::ranges::all_of(first_indices(history.margins().cols()), [&](Index k) {
    const Vector margins = history.margins().col(k);
    return is_flat(rows_at(margins, indices_where(margins.size(), [&](Index i) { return !history.fails()[i]; })));
  });
  if (!are_flat || history.failure_count() == 0) return {};
  const Samples directions = history.failures().leftCols(beliefs.dimension()).rowwise().normalized().transpose();
  return [directions](const Samples& points) -> Samples { return -(points * directions).rowwise().maxCoeff(); };
}

}  // namespace yieldbench::audit
