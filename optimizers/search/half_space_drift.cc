#include "optimizers/search/half_space_drift.h"

#include "estimators/audit/explain.h"
#include "estimators/audit/search/wide_search.h"
#include "optimizers/search/predicted_rates.h"
#include "surrogates/minimise.h"

namespace yieldbench::audit {
namespace {

/// Sets the drift and bend of a half-space about a design, and returns its distance there.
double measure_drift(DesignRun& designs, Index limit, HalfSpace& half_space, const Vector& design, double step) {
  constexpr double furthest_move = 3;  // in sigma; caps the line search
  const auto distance_at = [&](const Vector& other) {
    const MarginProbe probe =
        probe_of(limit, [&](const Samples& points) { return designs.simulate_at(points, other); });
    const double furthest = half_space.plane.distance + furthest_move;
    if (const std::optional<HalfSpace> moved = moved_half_space(half_space, probe, furthest))
      return moved->plane.distance;
    return margin_at(probe, furthest * half_space.plane.direction) < 0 ? -furthest_move : furthest;
  };
  const double middle = distance_at(design);
  half_space.setting = settings_of(design);
  half_space.drift = half_space.bend = Vector::Zero(design.size());
  for (Index d = 0; d < design.size(); ++d) {
    // A parabola through three designs, both others on one side where the box ends.
    Eigen::Array2d moves(design[d] + step <= 1 ? step : -2 * step, design[d] - step >= 0 ? -step : 2 * step), quotients;
    for (Index k = 0; k < 2; ++k) {
      const Vector other = design + moves[k] * Vector::Unit(design.size(), d);
      moves[k] = settings_of(other)(d) - half_space.setting[d];
      quotients[k] = (distance_at(other) - middle) / moves[k];
    }
    // b(h) = b(0) + drift h + bend h^2, so each difference quotient is drift + bend h.
    half_space.bend[d] = (quotients[0] - quotients[1]) / (moves[0] - moves[1]);
    half_space.drift[d] = quotients[0] - half_space.bend[d] * moves[0];
  }
  return middle;
}

}  // namespace

void measure_drifts(DesignRun& designs, SurrogateSet& surrogates, const Vector& design, double step) {
  for (const Index limit : surrogates.limits()) {
    std::vector<HalfSpace> here = surrogates.model(limit).half_spaces();
    std::erase_if(here, [&](const HalfSpace& half_space) { return half_space.setting != surrogates.setting(); });
    for (HalfSpace& half_space : here) {
      measure_drift(designs, limit, half_space, design, step);
      surrogates.model(limit).add(half_space);
    }
  }
}

std::optional<Vector> better_design_nearby(DesignRun& designs, const SurrogateSet& surrogates, const Vector& design) {
  constexpr double reach = 0.12;            // of each range: twice the step at which the parabolas are measured
  constexpr double least_distance = 0.5;    // in sigma; a nearer point gives no clear direction
  constexpr std::size_t most_regions = 12;  // a cost cap, since each takes two line searches a parameter
  const std::optional<Explanation> explanation = explain(designs.run, surrogates, designs.next_stream());
  if (!explanation || explanation->regions.empty() || explanation->regions.size() > most_regions) return std::nullopt;
  std::vector<HalfSpace> half_spaces;
  Vector shares;
  for (const auto& [limit, share, point] : explanation->regions) {
    if (point.norm() < least_distance) return std::nullopt;
    HalfSpace& half_space = half_spaces.emplace_back(HalfSpace{
        .plane = {point.normalized(), point.norm()}, .slope = surrogates.model(limit).typical_margin() / point.norm()});
    half_space.plane.distance = measure_drift(designs, limit, half_space, design, reach / 2);
    append_rows<Vector>(shares, Vector::Constant(1, std::log(share) - log_normal_cdf(-half_space.plane.distance)));
  }
  // P(other) / P(design) = sum share Q(b(other)) / Q(b(design)), over the regions.
  const auto log_rate = [&](const Vector& other) {
    const Vector distances =
        distances_to(half_spaces, at_setting(Samples::Zero(1, designs.dimension()), settings_of(other))).row(0);
    return log_sum_exp(shares + (-distances).unaryExpr(&log_normal_cdf));
  };
  constexpr Index evaluations_per_parameter = 40;  // a cost cap
  constexpr double tolerance = 1e-3;               // in ln(rate)
  const Minimum found =
      minimise_without_gradient(log_rate, design, reach / 4, Box::unit(design.size()).around(design, reach),
                                {static_cast<int>(evaluations_per_parameter * design.size()), tolerance});
  if (log_rate(design) - found.value < std::log(2)) return std::nullopt;
  return found.point;
}

}  // namespace yieldbench::audit
