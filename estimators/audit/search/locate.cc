#include "estimators/audit/search/locate.h"

namespace yieldbench::audit {
namespace {

constexpr int most_gradients = 4;
/// First guesses at a plane's error in sigma, where the margin was seen to be planar and where it was not.
constexpr double planar_spread = 0.12, curved_spread = 0.3;

/// The point nearest the origin that has normals x >= distances, by Hildreth's method.
Vector nearest_point_beyond(const Matrix& normals, const Vector& distances) {
  Vector point = Vector::Zero(normals.cols()), multipliers = Vector::Zero(normals.rows());
  for (int sweep = 0; sweep < 200; ++sweep) {
    for (Index k = 0; k < normals.rows(); ++k) {
      const double step = std::max(-multipliers[k], distances[k] - normals.row(k).dot(point));
      multipliers[k] += step;
      point += step * normals.row(k);
    }
  }
  return point;
}

class GradientDescent {
 public:
  GradientDescent(const UnexplainedFailure& failure, GradientMeter& meter, const RandomStream& stream)
      : failure_(failure), meter_(meter), stream_(stream), hints_{Matrix::Ones(failure.point.size(), 1), {}, failure.least_batch} {
    for (const HalfSpace& known : failure.model.half_spaces_here()) add_hint(known.plane.direction);
  }

  /// From a failing point. Nothing if gradients do not lead to the boundary.
  std::optional<HalfSpace> run(Vector point, double margin) {
    std::optional<HalfSpace> best;
    hints_.expected = surrogate_gradient(point);
    while (gradients_ < most_gradients) {
      std::optional<HalfSpace> found = step(point, margin);
      if (!found) break;
      const double distance = found->plane.distance, gain = best ? best->plane.distance - distance : infinity;
      if (gain > 0) best = found;
      // Each gradient brings a curved boundary's point nearer, though seldom by more than two sigma in all.
      if (found->is_planar || found->slope == 0 || gain < 0.1 || distance > failure_.negligible_distance + 2 ||
          failure_.model.predicts(*found, same_region_within))
        break;
      point = found->point_beyond(0.1);
      margin = margin_at(failure_.probe, point);
    }
    return best;
  }

  bool has_shown_negligible() const { return is_negligible_; }

 private:
  void add_hint(const Vector& direction) {
    hints_.directions.conservativeResize(Eigen::NoChange, hints_.directions.cols() + 1);
    hints_.directions.rightCols(1) = direction;
  }

  Vector surrogate_gradient(const Vector& point) const {
    constexpr float difference = 0.2F;
    if (failure_.model.surrogate() == nullptr) return {};
    Samples around = point.transpose().cast<float>().replicate(point.size() + 1, 1);
    around.diagonal().array() += difference;
    const Vector means = failure_.model.surrogate()->predict(at_setting(around, failure_.setting), false).mean;
    const Vector gradient = means.head(point.size()).array() - means[point.size()];
    return gradient.norm() > 0 ? gradient : Vector();
  }

  std::optional<Vector> gradient_at(const Vector& point, double margin) {
    std::optional<Vector> gradient = meter_.measure(failure_.probe, point, margin, hints_, stream_.substream(gradients_++));
    hints_.expected.resize(0);
    if (gradient) add_hint(*gradient);
    return gradient;
  }

  std::optional<HalfSpace> cross(const Vector& point, double margin, double slope, bool is_planar) const {
    const double tolerance = std::max(0.03, 0.2 * meter_.step());
    const Line line{point.normalized(), point.norm(), margin, slope, {0, point.norm()}, true};
    const std::optional<Crossing> crossing = find_crossing(failure_.probe, line, tolerance);
    if (!crossing) return std::nullopt;
    return HalfSpace{.plane = {line.direction, crossing->distance, is_planar ? planar_spread : curved_spread},
                     .slope = crossing->slope,
                     .is_planar = is_planar,
                     .setting = failure_.setting};
  }

  /// Projects the point on its gradient's line, which keeps it failing wherever the passing set is convex.
  std::optional<HalfSpace> step(const Vector& point, double margin) {
    constexpr double least_distance = 0.3, planar_within = 0.15;
    const std::optional<Vector> gradient = gradient_at(point, margin);
    if (!gradient) return std::nullopt;
    const double slope = gradient->norm();
    const Vector direction = -*gradient / slope;
    const double along = direction.dot(point);
    if (along < least_distance) return std::nullopt;
    const Vector projected = along * direction;
    const double projected_margin = margin_at(failure_.probe, projected);
    // Only a long way across the gradient is a test of flatness.
    const bool is_planar = gradients_ == 1 && std::abs(projected_margin - margin) < planar_within * slope;
    if (projected_margin < 0) return cross(projected, projected_margin, slope, is_planar);
    const double distance = along + margin / slope;
    if (distance < least_distance) return std::nullopt;
    return cut(point, direction.transpose(), Vector::Constant(1, distance), projected, projected_margin);
  }

  /// Kelley's cutting planes, for a region that needs several conditions at once. Each gradient gives one more.
  std::optional<HalfSpace> cut(const Vector& failing, Matrix normals, Vector distances, Vector point, double margin) {
    constexpr double overshoot = 1.08, slack = 1;
    while (gradients_ < most_gradients) {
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
      point = overshoot * nearest;
      margin = margin_at(failure_.probe, point);
      if (margin < 0) return cross(point, margin, gradient->norm(), false);
    }
    return std::nullopt;
  }

  const UnexplainedFailure& failure_;
  GradientMeter& meter_;
  RandomStream stream_;
  GradientMeter::Hints hints_;
  int gradients_ = 0;
  bool is_negligible_ = false;
};

}  // namespace

std::optional<HalfSpace> locate_region(const UnexplainedFailure& failure, GradientMeter& meter, const RandomStream& stream) {
  GradientDescent first(failure, meter, stream.substream("first"));
  std::optional<HalfSpace> found = first.run(failure.point, failure.margin);
  if (!found && first.has_shown_negligible()) return std::nullopt;
  if (!found) {
    // Deep in a region the output may sit on a rail, or lie at a kink, and yet have a slope at the boundary.
    const double length = failure.point.norm();
    const Line ray{failure.point / length, length, failure.margin, 0, {0, length}, true};
    const std::optional<Crossing> edge = find_crossing(failure.probe, ray, 0.03 * length);
    if (edge && std::isfinite(edge->failing_margin) && edge->failing_margin != failure.margin) {
      GradientDescent second(failure, meter, stream.substream("second"));
      found = second.run(edge->failing_position * ray.direction, edge->failing_margin);
      if (!found && second.has_shown_negligible()) return std::nullopt;
    }
  }
  if (!found || found->slope == 0) {
    UnexplainedFailure nearer = failure;
    if (found) nearer.point = found->point_beyond(1);
    found = locate_by_verdicts(found && margin_at(failure.probe, nearer.point) < 0 ? nearer : failure, stream.substream("verdicts"));
  }
  found->first_plane = found->plane;
  return found;
}

}  // namespace yieldbench::audit
