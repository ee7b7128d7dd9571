#pragma once

#include "surrogates/network.h"

namespace yieldbench {

struct FlowShape {
  Index dimension = 1;
  /// Columns of a condition, such as a corner or a design, that every layer also sees.
  Index conditions = 0;
  int layers = 4;
  Index width = 64;
  Index bins = 10;
  /// The splines act between -reach and reach, and are the identity outside.
  double reach = 8;
  bool in_double = false;
};

/// Points, with the logarithm of the Jacobian determinant of the map that made each.
struct Mapped {
  Matrix points;
  Vector log_determinant;
};

/// A coupling flow of monotone rational-quadratic splines (Durkan et al., NeurIPS 2019). It starts as the identity.
/// `conditions` has a row a point, and may have no columns.
class Flow {
 public:
  virtual ~Flow() = default;
  /// Maximises the weighted likelihood, going on from the present parameters.
  virtual void fit(const Samples& points, const Samples& conditions, const Vector& weights,
                   const Training& training) = 0;
  /// x = T(e), which turns standard normals into draws.
  virtual Mapped generate(const Matrix& noise, const Samples& conditions) const = 0;
  /// e = T^-1(x).
  virtual Mapped normalise(const Matrix& points, const Samples& conditions) const = 0;

  /// ln q(x) - ln p(x), for the standard normal p.
  Vector log_ratio(const Matrix& points, const Samples& conditions) const {
    const Mapped noise = normalise(points, conditions);
    return noise.log_determinant + 0.5 * (points.rowwise().squaredNorm() - noise.points.rowwise().squaredNorm());
  }

  /// The same at the flow's own draws, for which it needs no second pass.
  static Vector log_ratio_of_draws(const Mapped& draws, const Matrix& noise) {
    return 0.5 * (draws.points.rowwise().squaredNorm() - noise.rowwise().squaredNorm()) - draws.log_determinant;
  }
};

}  // namespace yieldbench
