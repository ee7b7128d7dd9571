#include "estimators/audit/search/locate.h"

#include "estimators/audit/likeliest_point.h"
#include "surrogates/minimise.h"

namespace yieldbench::audit {
namespace {

/// Caps the cost of following one failure from one start.
constexpr int most_gradients = 4;
/// In sigma, of a line search. It is under half the least error of a plane.
constexpr double crossing_tolerance = 0.03;
/// Of the nominal margin. One that is larger right at the boundary has jumped there.
constexpr double small_margin = 0.15;
/// First guesses at a plane's error in sigma: the least, the most at which it counts as planar, and that of any other.
constexpr double least_spread = 0.07, planar_spread = 0.16, curved_spread = 0.3;

/// Gives a region the planes that meet at its likeliest point, if they do so at an angle.
void add_conditions(HalfSpace& corner, const Matrix& normals, const Vector& distances, const Vector& nearest) {
  // By trial. All are in sigma but `parallel_beyond`, which is a cosine.
  constexpr double meets_within = 0.5, least_distance = 0.3, parallel_beyond = 0.9, corner_spread = 0.15;
  const Vector beyond = normals * nearest - distances;
  const Indices meeting =
      indices_where(normals.rows(), [&](Index k) { return beyond[k] < meets_within && distances[k] > least_distance; });
  if (meeting.size() < 2 || (rows_at(normals, meeting) * corner.plane.direction).minCoeff() > parallel_beyond) return;
  corner.conditions =
      corner.plane.distance / nearest.norm() * rows_at(distances, meeting).asDiagonal() * rows_at(normals, meeting);
  corner.plane.spread = corner_spread;
  corner.shape = Shape::corner;
}

class GradientDescent {
 public:
  GradientDescent(const UnexplainedFailure& failure, GradientMeter& meter, const RandomStream& stream)
      : failure_(failure),
        meter_(meter),
        stream_(stream),
        hints_{Matrix::Ones(failure.point.size(), 1), {}, failure.least_batch} {}

  /// Tries the directions that are known first, which saves simulations but may give rougher gradients.
  void take_hints() {
    if (!failure_.takes_hints) return;
    for (const HalfSpace& known : failure_.model.half_spaces_here()) add_hint(known.plane.direction);
    hints_.expected = failure_.model.surrogate() != nullptr
                          ? gradient_of(*failure_.model.surrogate(), failure_.setting, failure_.point)
                          : Vector();
    // Beside a surrogate, most failures turn out to belong to its region, and a rough gradient shows that.
    constexpr double rough_tolerance = 0.035;
    if (failure_.model.surrogate() != nullptr) hints_.tolerance = rough_tolerance;
  }

  /// From a failing point. Nothing if gradients do not lead to the boundary.
  std::optional<HalfSpace> run(Vector point, double margin) {
    std::optional<HalfSpace> best;
    while (gradients_ < most_gradients) {
      std::optional<HalfSpace> found = step(point, margin);
      if (!found) break;
      const double distance = found->plane.distance, gain = best ? best->plane.distance - distance : infinity;
      if (gain > 0) best = found;
      // Each gradient brings a curved boundary's point nearer, though seldom by more than two sigma in all.
      constexpr double least_gain = 0.1;
      constexpr int most_total_gain = 2;
      if (found->shape != Shape::curved || found->slope == 0 || gain < least_gain ||
          distance > failure_.negligible_distance + most_total_gain ||
          (failure_.takes_hints && failure_.model.predicts(*found, same_region_within)))
        break;
      constexpr double just_inside = 0.1;  // in sigma, so that the next start fails
      point = found->point_beyond(just_inside);
      margin = margin_at(failure_.probe, point);
    }
    return best;
  }

  bool has_found_slope() const { return has_found_slope_; }
  bool has_shown_negligible() const { return is_negligible_; }

 private:
  void add_hint(const Vector& direction) {
    hints_.directions.conservativeResize(Eigen::NoChange, hints_.directions.cols() + 1);
    hints_.directions.rightCols(1) = direction;
  }

  std::optional<Vector> gradient_at(const Vector& point, double margin) {
    std::optional<Vector> gradient =
        meter_.measure(failure_.probe, point, margin, hints_, stream_.substream(gradients_++));
    hints_.expected.resize(0);
    if (gradient) add_hint(*gradient);
    has_found_slope_ = has_found_slope_ || gradient;
    return gradient;
  }

  /// The half-space that starts where the ray to a failing point crosses the boundary.
  std::optional<HalfSpace> search_along_ray(const Vector& point, double margin, double slope, double spread) const {
    return search_along({point.normalized(), point.norm(), margin, slope, {0, point.norm()}, true}, spread);
  }

  std::optional<HalfSpace> search_along(const Line& line, double spread) const {
    // A simulator that needs long steps for its gradients is too noisy for a fine search.
    constexpr double share_of_step = 0.2;
    const double tolerance = std::max(crossing_tolerance, share_of_step * meter_.step());
    const std::optional<Crossing> crossing = find_crossing(failure_.probe, line, tolerance);
    if (!crossing) return std::nullopt;
    return HalfSpace{.plane = {line.direction, crossing->distance, spread},
                     .slope = crossing->slope,
                     .shape = spread <= planar_spread ? Shape::flat : Shape::curved,
                     .setting = failure_.setting};
  }

  /// Like regions lie at like distances, so two places there save the line search most of its steps.
  Vector positions_to_try(double projection) const {
    constexpr double inside = 0.3;  // in sigma
    const std::vector<HalfSpace>& known = failure_.model.half_spaces();
    const bool is_like = !known.empty() && known.back().is_separate && known.back().is_exact();
    const double distance = is_like ? known.back().first_plane.distance : infinity;
    return projection > distance + 2 * inside ? Vector{{projection, distance + inside, distance}}
                                              : Vector{{projection}};
  }

  /// Projects the point on its gradient's line, which keeps it failing wherever the passing set is convex.
  std::optional<HalfSpace> step(const Vector& point, double margin) {
    // In sigma. The nominal point passes, so a plane that is next to it cannot be the region's.
    constexpr double least_distance = 0.3, gently_curved_within = 1;
    const std::optional<Vector> gradient = gradient_at(point, margin);
    if (!gradient) return std::nullopt;
    const double slope = gradient->norm();
    const Vector direction = -*gradient / slope;
    const double along = direction.dot(point);
    if (along < least_distance) {
      failure_.suspect_steps(*gradient);
      return std::nullopt;
    }
    const Vector projected = along * direction;
    const Vector positions = positions_to_try(along);
    const Vector margins = failure_.probe((positions * direction.transpose()).cast<float>());
    const double projected_margin = margins[0];
    // Only a long way across the gradient is a test of flatness. The error is scaled to a typical failure's way across.
    const double across = std::max(1.0, (point - projected).norm() / std::sqrt(point.size()));
    const double error = least_spread + std::abs(projected_margin - margin) / (slope * across);
    const double spread = gradients_ == 1 && error <= planar_spread ? error : curved_spread;
    if (error > exact_spread) failure_.suspect_steps(*gradient);
    if (margins.size() > 1 && margins.allFinite() && margins[1] < std::min(0.0, margins[2])) {
      const double near_slope = (margins[2] - margins[1]) / (positions[1] - positions[2]);
      return search_along({direction, positions[2], margins[2], near_slope, {0, positions[1]}, true}, spread);
    }
    if (projected_margin < 0) return search_along_ray(projected, projected_margin, slope, spread);
    // A boundary that bends away only a little is met just further on.
    if (const double short_by = projected_margin / slope; short_by < gently_curved_within) {
      constexpr double overshoot = 1.2, just_inside = 0.1;  // a Newton step, lengthened so that it ends in a failure
      const Vector further = (along + overshoot * short_by + just_inside) * direction;
      if (const double there = margin_at(failure_.probe, further); there < 0)
        return search_along_ray(further, there, slope, spread);
    }
    const double distance = along + margin / slope;
    if (distance < least_distance || !failure_.tuning.cutting_planes) return std::nullopt;
    return add_cutting_planes(point, margin, direction.transpose(), Vector::Constant(1, distance), projected);
  }

  /// Kelley's cutting planes, for a region that needs several conditions at once. Each gradient gives one more.
  std::optional<HalfSpace> add_cutting_planes(const Vector& failing, double failing_margin, Matrix normals,
                                              Vector distances, Vector passing) {
    constexpr double overshoot = 1.08;       // so that the point fails if these planes are all that there are
    constexpr double slack = 1;              // in sigma, for the errors of the planes
    constexpr double edge_tolerance = 0.02;  // of the way's length
    while (gradients_ < most_gradients) {
      // The condition that is lacking shows just after the way there leaves the region. Further on, another cause may
      // hide it.
      const MarginProbe on_the_way = [&](const Samples& moves) {
        return failure_.probe(moves.rowwise() + passing.transpose().cast<float>());
      };
      const double length = (failing - passing).norm();
      const Line way{(failing - passing) / length, length, failing_margin, 0, {0, length}, true};
      const std::optional<Crossing> edge = find_crossing(on_the_way, way, edge_tolerance * length);
      if (!edge) break;
      const Vector point = passing + (edge->distance - edge_tolerance * length) * way.direction;
      const double margin = margin_at(failure_.probe, point);
      const std::optional<Vector> gradient = gradient_at(point, margin);
      if (!gradient) break;
      const Vector normal = -gradient->normalized();
      const double distance = normal.dot(point) + margin / gradient->norm();
      // A condition that the failure does not meet belongs to another region.
      if (normal.dot(failing) < distance - slack) break;
      append_rows<Matrix>(normals, normal.transpose());
      append_rows<Vector>(distances, Vector::Constant(1, distance));
      const Vector nearest = nearest_point_beyond(normals, distances);
      is_negligible_ = nearest.norm() > failure_.negligible_distance + slack;
      if (is_negligible_) break;
      passing = overshoot * nearest;
      const double there = margin_at(failure_.probe, passing);
      if (there >= 0) continue;
      std::optional<HalfSpace> corner = search_along_ray(passing, there, gradient->norm(), curved_spread);
      if (corner && corner->slope > 0) add_conditions(*corner, normals, distances, nearest);
      return corner;
    }
    return std::nullopt;
  }

  const UnexplainedFailure& failure_;
  GradientMeter& meter_;
  RandomStream stream_;
  GradientMeter::Hints hints_;
  int gradients_ = 0;
  bool is_negligible_ = false, has_found_slope_ = false;
};

/// The margin's fall for each sigma across a plane, or 0 if it jumps there.
double slope_across(const SoftPlane& plane, const MarginProbe& probe) {
  // Three points a sigma apart. A slope goes on falling beyond the plane, and a jump does not.
  const Vector positions = plane.distance + Eigen::Array3d(-0.5, 0.5, 1.5);
  const Vector margins = probe((positions * plane.direction.transpose()).cast<float>());
  const double across = margins[0] - margins[1], beyond = margins[1] - margins[2];
  return margins.allFinite() && across > 0 && beyond > across / 2 ? across : 0;
}

}  // namespace

std::optional<HalfSpace> locate_region(const UnexplainedFailure& failure, GradientMeter& meter,
                                       const RandomStream& stream) {
  // 1. Follow gradients from the failure.
  GradientDescent first(failure, meter, stream.substream("first"));
  first.take_hints();
  std::optional<HalfSpace> found = first.run(failure.point, failure.margin);
  if (!found && first.has_shown_negligible()) return std::nullopt;
  // Steps only show beside an exact gradient, which costs a tenth of what may follow.
  if ((!found || found->slope == 0) && first.has_found_slope() && failure.takes_hints &&
      failure.model.half_spaces().size() < 2) {
    if (const auto exact = GradientMeter::measure_each(failure.probe, failure.point, failure.margin, meter.step()))
      failure.suspect_steps(*exact);
  }
  if (!found) {
    // 2. Try again from the boundary, and then from random points near it. Deep in a region the output may sit on a
    // rail, or lie at a kink, and yet have a slope at the boundary.
    constexpr double edge_tolerance = 0.03;  // of the ray's length
    constexpr int most_attempts = 3;         // a cost cap
    // A nudge leaves a kink, and goes outwards so that the point is likely to fail still.
    constexpr double outwards = 1.05, nudge = 0.2;
    const double length = failure.point.norm();
    const Line ray{failure.point / length, length, failure.margin, 0, {0, length}, true};
    const std::optional<Crossing> edge = find_crossing(failure.probe, ray, edge_tolerance * length);
    const bool has_slope = edge && std::isfinite(edge->failing_margin) && edge->failing_margin != failure.margin;
    const bool is_continuous = has_slope && edge->failing_margin > -small_margin * failure.model.typical_margin();
    const int attempts = !failure.tuning.retries ? 0 : is_continuous ? most_attempts : has_slope ? 1 : 0;
    RandomSequence random(stream.substream("nudges"));
    for (int attempt = 0; attempt < attempts && !found; ++attempt) {
      Vector point = edge->failing_position * ray.direction;
      if (attempt > 0)
        point = outwards * point + nudge * Vector::NullaryExpr(point.size(), [&] { return random.normal(); });
      GradientDescent again(failure, meter, stream.substream(attempt));
      found = again.run(point, attempt > 0 ? margin_at(failure.probe, point) : edge->failing_margin);
      if (!found && again.has_shown_negligible()) return std::nullopt;
    }
    // Verdicts would cost ten simulations a variable, and show no more than the margins did.
    if (!found && is_continuous && first.has_found_slope()) {
      const SoftPlane plane{ray.direction, edge->distance, curved_spread};
      return HalfSpace{.plane = plane,
                       .slope = failure.model.typical_margin() / edge->distance,
                       .shape = Shape::folded,
                       .setting = failure.setting,
                       .first_plane = plane};
    }
  }
  if (!found || found->slope == 0) {
    // 3. Where the margin is flat, jumps or has no value, fit a plane to passes and fails alone.
    UnexplainedFailure nearer = failure;
    if (found) nearer.point = found->point_beyond(1);
    found = locate_by_verdicts(found && margin_at(failure.probe, nearer.point) < 0 ? nearer : failure,
                               first.has_found_slope(), stream.substream("verdicts"));
    if (first.has_found_slope() && !found->is_rough()) found->slope = slope_across(found->plane, failure.probe);
  }
  found->first_plane = found->plane;
  return found;
}

std::optional<HalfSpace> moved_half_space(const HalfSpace& known, const MarginProbe& probe, double furthest) {
  constexpr double nearest = -3;  // in sigma; nearly every sample fails there
  const double start = std::clamp(known.plane.distance, nearest, furthest);
  const Line line{
      known.plane.direction, start, margin_at(probe, start * known.plane.direction), known.slope, {nearest, furthest}};
  const std::optional<Crossing> crossing = find_crossing(probe, line, crossing_tolerance);
  if (!crossing) return std::nullopt;
  HalfSpace moved = known;
  moved.plane =
      moved.first_plane = {line.direction, crossing->distance, std::max(known.plane.spread, known.first_plane.spread)};
  moved.slope = known.slope > 0 ? crossing->slope : 0;
  moved.drift = moved.bend = Vector();
  moved.conditions *= std::max(moved.plane.distance, crossing_tolerance) / known.first_plane.distance;
  // The verdicts that gave the direction still do, once they are moved with the plane.
  const Eigen::RowVectorXf shift = ((moved.plane.distance - known.plane.distance) * line.direction).cast<float>();
  if (known.probes)
    moved.probes = std::make_shared<Verdicts>(known.probes->points.rowwise() + shift, known.probes->fails);
  return moved;
}

}  // namespace yieldbench::audit
