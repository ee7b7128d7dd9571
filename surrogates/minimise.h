#pragma once

#include <functional>

#include "support/math/statistics.h"

namespace yieldbench {

/// Gives the value, and fills in the gradient.
using Objective = std::function<double(const Vector& point, Vector& gradient)>;

struct Box {
  Vector low, high;

  static Box unit(Index size) { return {Vector::Zero(size), Vector::Ones(size)}; }
  Vector nearest(const Vector& point) const { return point.cwiseMax(low).cwiseMin(high); }
  /// The part that is within `reach` of a point in each coordinate.
  Box around(const Vector& point, double reach) const {
    return {nearest(point.array() - reach), nearest(point.array() + reach)};
  }
};

struct SearchLimits {
  int evaluations = 100;
  /// A gain in value that is too small to go on for.
  double tolerance = 1e-6;
};

/// The best point that a search tried, however it ended.
struct Minimum {
  Vector point;
  double value = infinity;
};

/// By L-BFGS.
Minimum minimise(const Objective& objective, const Vector& start, const Box& box, const SearchLimits& limits);
/// By Nelder and Mead's simplex, whose first edges are this long.
Minimum minimise_without_gradient(const std::function<double(const Vector&)>& cost, const Vector& start, double step,
                                  const Box& box, const SearchLimits& limits);

/// Takes the gradient by central differences.
Objective with_differences(std::function<double(const Vector&)> cost, double step);

/// The point nearest the origin that has normals x >= distances, by Hildreth's method. Each normal is a row of
/// length 1.
Vector nearest_point_beyond(const Matrix& normals, const Vector& distances);

}  // namespace yieldbench
