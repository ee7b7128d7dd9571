#include "analyses/signoff/limit_probe.h"

#include "estimators/audit/search/gradient.h"

namespace yieldbench {

std::optional<Vector> LimitProbe::steepest_fall(const Vector& point) const {
  // The stream is the same for every limit, so that their moves are simulated only once.
  const std::optional<Vector> gradient =
      audit::GradientMeter().measure(std::bind_front(&LimitProbe::margins, this), point, margin(point),
                                     {.directions = Matrix(point.size(), 0)}, RandomStream(0));
  return gradient && gradient->norm() > 0 ? std::optional<Vector>(-gradient->normalized()) : std::nullopt;
}

std::optional<Vector> LimitProbe::first_direction() const {
  const Index dimension = bench.problem().dimension();
  if (auto fall = steepest_fall(Vector::Zero(dimension))) return fall;
  return steepest_fall(Device::cpu().normals(RandomStream(0), {0, 1}, dimension).transpose().cast<double>());
}

Boundary LimitProbe::find_boundary(const Vector& direction, double guess, Interval range, double tolerance) const {
  const double nominal = margin(0 * direction), there = margin(guess * direction), fall = (nominal - there) / guess;
  const double slope = std::isfinite(fall) && fall > 0 ? fall : 0;
  // A margin that fails says nothing of how far the boundary is, if it has jumped.
  if (slope > 0 && there > 0) tolerance = std::clamp(0.1 * there / slope, tolerance, 0.2);
  const std::optional<audit::Crossing> crossing = audit::find_crossing(
      std::bind_front(&LimitProbe::margins, this), {direction, guess, there, slope, range}, tolerance);
  if (!crossing) return {direction, there < 0 ? range.low : range.high};
  return {direction, crossing->distance, true, crossing->slope == 0};
}

}  // namespace yieldbench
