#pragma once

#include "surrogates/sparse_logistic.h"
#include "surrogates/verdict_calibration.h"

namespace yieldbench::audit {

/// What locating a region showed of its boundary.
enum class Shape {
  /// The margin depends on the distance from the plane alone.
  flat,
  /// It bends, or is known only by verdicts that placed it well.
  curved,
  /// Several conditions must hold at once.
  corner,
  /// Verdicts showed no clear boundary, and the margin has no slope.
  rough,
  /// The margin has slopes, but they lead nowhere.
  folded,
};

/// In sigma: a plane with no more error than this was seen to be flat.
constexpr double exact_spread = 0.09;

/// Simulations of which only the verdicts are known.
struct Verdicts {
  Samples points;
  Flags fails;
};

/// A failure region that was located by simulation, as the plane that touches it at its likeliest point.
struct HalfSpace {
  SoftPlane plane;
  /// The margin's fall for each sigma across the plane. It is 0 where the margin jumps, and only verdicts tell.
  double slope = 0;
  Shape shape = Shape::curved;
  /// The margin gives no warning of it: it jumps there, or falls far faster than it does on the way.
  bool is_hidden = false;
  /// It was no part of any region that was known before it.
  bool is_separate = false;
  /// The row of the history whose failure led to it, which names the region at every corner or design.
  Index region = 0;
  Vector setting;
  /// The first and half the second derivative of the distance in each coordinate of the setting, if they were measured.
  Vector drift, bend;
  /// For a corner, a row for each condition: its plane's point nearest the origin. They
  /// move with `plane`.
  Matrix conditions;

  /// The plane as it was located, and the verdicts that located it if it has no slope.
  SoftPlane first_plane;
  std::shared_ptr<const Verdicts> probes;

  bool is_exact() const { return shape == Shape::flat && first_plane.spread < exact_spread; }
  bool is_rough() const { return shape >= Shape::rough; }
  /// The point this many sigma beyond the likeliest one.
  Vector point_beyond(double sigmas) const { return (plane.distance + sigmas) * plane.direction; }
};

/// A column a half-space: how many sigma each point lies on its passing side. Columns of the points after the variables
/// are a setting.
Matrix distances_to(const std::vector<HalfSpace>& half_spaces, const Samples& points);

/// A column a half-space: how far each point lies beyond the reach of that region and of the error in its plane.
Matrix gaps_to(std::vector<HalfSpace> half_spaces, const Samples& points);

/// Predicts failure in any of some half-spaces. The prediction is the distance, in sigma, of the one likeliest to fail.
class HalfSpaceUnion final : public MarginSurrogate {
 public:
  HalfSpaceUnion(std::vector<HalfSpace> half_spaces, const VerdictCalibration& calibration);

  void fit(const Samples& /*points*/, const Vector& /*margins*/) override {}
  Prediction predict(const Samples& points, bool with_spread) const override;
  std::optional<Mixture> failure_regions() const override;

 private:
  std::vector<HalfSpace> half_spaces_;
};

/// Corrects each half-space by the simulations that lie nearer to it than to the others. `typical_margin` is that of a
/// sample that passes.
void refit_half_spaces(const std::vector<HalfSpace*>& half_spaces, const Samples& points, const Vector& margins,
                       double typical_margin);

}  // namespace yieldbench::audit
