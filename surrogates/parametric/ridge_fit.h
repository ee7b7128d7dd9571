#pragma once

#include <functional>

#include "surrogates/parametric/warped_regression.h"

namespace yieldbench::parametric {

/// A sum of functions that each depend on one projection t = x'w of the variables. `directions` has a column for each
/// w.
struct RidgeShape {
  /// The columns whose coefficients are found by least squares.
  std::function<Matrix(const Samples& points, const Matrix& directions)> columns;
  /// A column a direction: the sum's derivative in each projection, given those coefficients.
  std::function<Matrix(const Eigen::ArrayXXd& projections, const Vector& coefficients)> slopes;
};

/// Levenberg and Marquardt's method on the entries of the directions that are not zero, with the coefficients solved
/// for at each step.
void refine_directions(Matrix& directions, const RidgeShape& shape, const Rows& rows, const PowerWarp& warp,
                       int most_steps);

/// A step of that costs the cube of the number of parameters, so there are at most this many.
constexpr Index most_ridge_parameters = 420;

}  // namespace yieldbench::parametric
