#pragma once

#include "support/matrix.h"

namespace yieldbench {

/// A sparse least-squares fit.
struct SparseFit {
  Indices columns;  ///< in the order chosen
  Vector coefficients;
  /// How much of the targets' variance each column explained as it was added.
  Vector explained;
  Vector residuals;
};

/// Forward selection by orthogonal least squares, with an intercept. It stops at `most` columns, or when the best
/// remaining one explains no more than the best of that many useless ones would.
SparseFit select_columns(const Matrix& features, const Vector& targets, Index most);

/// Each variable's weight in the targets, from its linear and squared terms and from the scatter that it causes.
/// It is 0 for a variable that shows no effect, and at most `most` variables are above 0.
Vector screen_variables(const Samples& points, const Vector& targets, Index most);

}  // namespace yieldbench
