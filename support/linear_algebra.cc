#include "support/linear_algebra.h"

#include <Eigen/Cholesky>

namespace yieldbench {

std::optional<Matrix> cholesky_factor(const Matrix& matrix) {
  const Eigen::LLT<Matrix> factor(matrix);
  if (factor.info() != Eigen::Success) return std::nullopt;
  return Matrix(factor.matrixL());
}

Matrix solve_symmetric(const Matrix& matrix, const Matrix& right) { return matrix.ldlt().solve(right); }

}  // namespace yieldbench
