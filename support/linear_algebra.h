#pragma once

#include <optional>

#include "support/matrix.h"

// Eigen's decompositions are slow to compile, so they are instantiated once, behind these functions.
namespace yieldbench {

/// L with L L' = matrix, or nothing if the matrix is not positive definite.
std::optional<Matrix> cholesky_factor(const Matrix& matrix);

/// X with matrix X = right, for a symmetric matrix that is positive semi-definite.
Matrix solve_symmetric(const Matrix& matrix, const Matrix& right);

}  // namespace yieldbench
