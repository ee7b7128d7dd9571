#include "optimizers/search/half_space_drift.h"

#include "estimators/audit/search/wide_search.h"
#include "optimizers/search/predicted_rates.h"

namespace yieldbench::audit {

void measure_drifts(DesignRun& designs, Beliefs& beliefs, const Vector& design, double step) {
  constexpr double furthest_move = 3;
  for (const Index limit : beliefs.limits()) {
    std::vector<HalfSpace> here = beliefs.model(limit).half_spaces();
    std::erase_if(here, [&](const HalfSpace& half_space) { return half_space.setting != beliefs.setting(); });
    for (HalfSpace& half_space : here) {
      const auto distance_at = [&](const Vector& other) {
        const MarginProbe probe = probe_of(limit, [&](const Samples& points) { return designs.simulate_at(points, other); });
        const double furthest = half_space.plane.distance + furthest_move;
        const std::optional<HalfSpace> moved = moved_half_space(half_space, probe, furthest);
        return moved ? moved->plane.distance : margin_at(probe, furthest * half_space.plane.direction) < 0 ? 0 : furthest;
      };
      const double middle = distance_at(design);
      half_space.drift = half_space.bend = Vector::Zero(design.size());
      for (Index d = 0; d < design.size(); ++d) {
        // A parabola through three designs, both others on one side where the box ends.
        Eigen::Array2d moves(design[d] + step <= 1 ? step : -2 * step, design[d] - step >= 0 ? -step : 2 * step), quotients;
        for (Index k = 0; k < 2; ++k) {
          const Vector other = design + moves[k] * Vector::Unit(design.size(), d);
          moves[k] = settings_of(other)(d) - settings_of(design)(d);
          quotients[k] = (distance_at(other) - middle) / moves[k];
        }
        half_space.bend[d] = (quotients[0] - quotients[1]) / (moves[0] - moves[1]);
        half_space.drift[d] = quotients[0] - half_space.bend[d] * moves[0];
      }
      beliefs.model(limit).add(half_space);
    }
  }
}

}  // namespace yieldbench::audit
