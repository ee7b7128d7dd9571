#include <deque>

#include "estimators/audit/search/locate.h"

namespace yieldbench::audit {
namespace {

/// Where a failure would say nothing of a new region, since one that is known may have caused it.
Flags near_known_regions(const UnexplainedFailure& failure, const Samples& points) {
  constexpr float further = 1.1F;  // allows for the errors of the known boundaries
  Flags is_near = Flags::Zero(points.rows());
  for (const MarginSurrogate* cause : {failure.model.surrogate(), failure.model.half_space_union()}) {
    if (cause != nullptr)
      is_near = is_near || cause->predict(at_setting(further * points, failure.setting), false).mean.array() < 0;
  }
  return is_near;
}

/// Sets groups of variables to their nominal values for as long as the point still fails, the smallest first.
Vector without_idle_variables(const UnexplainedFailure& failure) {
  Vector point = failure.point;
  const Indices order = ascending_order(point.cwiseAbs());
  const Index size = point.size();
  std::deque<std::pair<Index, Index>> groups{{0, size / 2}, {size / 2, size}};
  // Adaptive group testing, which takes about log2(D) trials for each variable that matters.
  constexpr int trials_per_halving = 8;  // a cost cap
  for (auto trials = static_cast<int>(trials_per_halving * std::log2(size)); trials > 0 && !groups.empty(); --trials) {
    const auto [first, last] = groups.front();
    groups.pop_front();
    Vector trial = point;
    for (Index k = first; k < last; ++k) trial[order[k]] = 0;
    if (trial.any() && !near_known_regions(failure, trial.transpose().cast<float>())[0] &&
        margin_at(failure.probe, trial) < 0) {
      point = trial;
    } else if (last - first > 1) {
      groups.emplace_back(first, (first + last) / 2);
      groups.emplace_back((first + last) / 2, last);
    }
  }
  return point;
}

/// Points about a spread to either side of the plane, as widely scattered along it as failures are, and clear of the
/// regions that are already known.
Samples points_on_plane(const SoftPlane& plane, Index count, const UnexplainedFailure& failure,
                        RandomSequence& random) {
  constexpr Index candidates_per_point = 8;  // so that enough are clear
  constexpr double offset = 0.8;             // in spreads: near enough for the verdict to be uncertain
  Matrix points =
      Matrix::NullaryExpr(candidates_per_point * count, plane.direction.size(), [&] { return random.normal(); });
  const Vector along = points * plane.direction;
  const Vector sides =
      Vector::NullaryExpr(points.rows(), [&](Index i) { return (i % 2 == 0 ? offset : -offset) * plane.spread; });
  points += (plane.distance + (sides - along).array()).matrix() * plane.direction.transpose();
  const Samples candidates = points.cast<float>();
  return rows_at(candidates, least_indices(near_known_regions(failure, candidates).cast<double>(), count));
}

}  // namespace

HalfSpace locate_by_verdicts(const UnexplainedFailure& failure, bool has_slope, const RandomStream& stream) {
  // Errors of the plane in sigma, by trial.
  constexpr double first_spread = 1.2, sharp_enough = 0.25, rough_beyond = 0.4;
  const Index dimension = failure.point.size();
  const auto probes = std::make_shared<Verdicts>();
  HalfSpace found{.setting = failure.setting, .probes = probes};
  const MarginProbe kept = [&](const Samples& points) {
    Vector margins = failure.probe(points);
    append_rows(probes->points, points);
    append_rows<Flags>(probes->fails, margins.array() < 0);
    return margins;
  };
  // 1. Keep the variables that the failure needs, and bisect along their ray for a first plane.
  constexpr double ray_tolerance = 0.1;  // in sigma; far finer than that plane's error
  const Vector start = without_idle_variables(failure);
  const Line ray{start.normalized(), start.norm(), -infinity, 0, {0, start.norm()}, true};
  const MarginProbe verdicts = [&](const Samples& points) -> Vector {
    return (kept(points).array() < 0).select(-infinity, Vector::Constant(points.rows(), infinity));
  };
  found.plane = {ray.direction, find_crossing(verdicts, ray, ray_tolerance)->distance, first_spread};

  // 2. Simulate points on either side of the plane and refit it, until it is sharp or negligible.
  constexpr Index smallest_batch = 12, variables_per_point = 8;  // by trial
  constexpr Index base_cost = 120, cost_per_variable = 10;       // a cost cap
  RandomSequence random(stream);
  const Index batch = std::max({smallest_batch, dimension / variables_per_point, failure.least_batch}),
              most = base_cost + cost_per_variable * dimension;
  for (int round = 0; probes->points.rows() < most; ++round) {
    const Samples points = points_on_plane(found.plane, batch, failure, random);
    const Flags fails = kept(points).array() < 0;
    const Vector distances = found.plane.distance - (points.cast<double>() * found.plane.direction).array();
    const double error = measured_spread(found.plane.spread, distances, fails);
    found.plane = fit_plane_to_verdicts(found.plane, probes->points, probes->fails);
    found.plane.spread = error;
    // A plane that is tilted by an angle looks further than it is by the secant, and has the tangent for its spread.
    constexpr int tilt_errors = 2;
    const bool is_negligible = found.plane.distance / std::hypot(1, tilt_errors * error) > failure.negligible_distance;
    // A margin that folds back on itself fails in thin wedges, which lie much nearer than any plane through them.
    const bool is_ignored = is_negligible && !has_slope;
    found.shape = error <= rough_beyond || is_ignored ? Shape::curved : has_slope ? Shape::folded : Shape::rough;
    if (round >= 1 && (error < sharp_enough || is_ignored)) break;
  }
  found.plane.spread = std::min(found.plane.spread, found.is_rough() ? 1 : rough_beyond);
  // The error of a far plane is about its direction, and must not make it seem likely.
  if (found.plane.distance > failure.negligible_distance)
    found.plane.spread = std::min(found.plane.spread, rough_beyond);
  return found;
}

}  // namespace yieldbench::audit
