#pragma once

#include "kernels/function.h"

namespace yieldbench {

/// A Gaussian network whose centres orthogonal least squares picks from the points (Chen, Cowan and Grant, IEEE
/// Transactions on Neural Networks 1991).
struct RbfNetwork {
  RbfSum sum;
  /// By generalised cross-validation, as a mean square.
  double expected_error = 0;
};

/// `distances` holds the points' squared distances from each other.
RbfNetwork fit_rbf_network(const Samples& points, const Matrix& distances, const Vector& targets, double gamma,
                           Index most_centres);

/// The width, of a few from narrow to nearly flat, that generalises best.
double choose_rbf_gamma(const Samples& points, const Matrix& distances, const Vector& targets, Index most_centres);

}  // namespace yieldbench
