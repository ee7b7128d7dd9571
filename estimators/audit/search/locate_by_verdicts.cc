#include <deque>

#include "estimators/audit/search/locate.h"

namespace yieldbench::audit {
namespace {

/// Sets groups of variables to their nominal values for as long as the point still fails, the smallest first.
Vector without_idle_variables(const MarginProbe& probe, Vector point) {
  const Indices order = ascending_order(point.cwiseAbs());
  const Index size = point.size();
  std::deque<std::pair<Index, Index>> groups{{0, size / 2}, {size / 2, size}};
  for (auto trials = static_cast<int>(8 * std::log2(size)); trials > 0 && !groups.empty(); --trials) {
    const auto [first, last] = groups.front();
    groups.pop_front();
    Vector trial = point;
    for (Index k = first; k < last; ++k) trial[order[k]] = 0;
    if (trial.any() && margin_at(probe, trial) < 0) {
      point = trial;
    } else if (last - first > 1) {
      groups.emplace_back(first, (first + last) / 2);
      groups.emplace_back((first + last) / 2, last);
    }
  }
  return point;
}

/// Points on the plane, as widely spread along it as failures are, and clear of the regions that are already known.
Samples points_on_plane(const SoftPlane& plane, Index count, const UnexplainedFailure& failure, RandomSequence& random) {
  Matrix points = Matrix::NullaryExpr(2 * count, plane.direction.size(), [&] { return random.normal(); });
  const Vector along = points * plane.direction;
  points += (plane.distance + (0.5 * plane.spread - 1) * along.array()).matrix() * plane.direction.transpose();
  const Samples candidates = points.cast<float>();
  Vector known = Vector::Zero(candidates.rows());
  for (const MarginSurrogate* cause : {failure.model.surrogate(), failure.model.half_space_union()}) {
    if (cause != nullptr) known += (cause->predict(at_setting(candidates, failure.setting), false).mean.array() < 0).cast<double>().matrix();
  }
  return rows_at(candidates, least_indices(known, count));
}

}  // namespace

HalfSpace locate_by_verdicts(const UnexplainedFailure& failure, const RandomStream& stream) {
  constexpr double first_spread = 0.8, sharp_enough = 0.25;
  const Index dimension = failure.point.size();
  HalfSpace found{.setting = failure.setting, .probes = Samples(0, dimension)};
  const MarginProbe kept = [&](const Samples& points) {
    Vector margins = failure.probe(points);
    append_rows(found.probes, points);
    append_rows<Flags>(found.probe_fails, margins.array() < 0);
    return margins;
  };
  const Vector start = without_idle_variables(failure.probe, failure.point);
  const Line ray{start.normalized(), start.norm(), -infinity, 0, {0, start.norm()}, true};
  const MarginProbe verdicts = [&](const Samples& points) -> Vector {
    return (kept(points).array() < 0).select(-infinity, Vector::Constant(points.rows(), infinity));
  };
  found.plane = {ray.direction, find_crossing(verdicts, ray, 0.1)->distance, first_spread};

  RandomSequence random(stream);
  VerdictCalibration errors;
  const Index batch = std::max({Index{12}, dimension / 8, failure.least_batch}), most = 100 + 6 * dimension;
  for (int round = 0; found.probes.rows() < most && !failure.model.predicts(found, same_region_within); ++round) {
    const Samples points = points_on_plane(found.plane, batch, failure, random);
    const Flags fails = kept(points).array() < 0;
    const Vector distances = found.plane.distance - (points.cast<double>() * found.plane.direction).array();
    errors.add({distances, Vector::Constant(batch, found.plane.spread)}, fails);
    found.plane = fit_plane_to_verdicts(found.plane, found.probes, found.probe_fails);
    found.plane.spread = std::clamp(found.plane.spread, 0.1, 1.5);
    // A plane that is tilted by an angle looks further than it is by the secant, and has the tangent for its spread.
    const double doubt = found.plane.spread * errors.scale();
    const bool is_negligible = found.plane.distance / std::hypot(1, 1.5 * doubt) > failure.negligible_distance;
    if (round >= 1 && (doubt < sharp_enough || is_negligible)) break;
  }
  return found;
}

}  // namespace yieldbench::audit
