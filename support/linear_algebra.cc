#include "support/linear_algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace yieldbench {

std::optional<Matrix> cholesky_factor(const Matrix& matrix) {
  const Eigen::LLT<Matrix> factor(matrix);
  if (factor.info() != Eigen::Success) return std::nullopt;
  return Matrix(factor.matrixL());
}

Matrix solve_symmetric(const Matrix& matrix, const Matrix& right) { return matrix.ldlt().solve(right); }

Matrix solve_lower(const Matrix& factor, const Matrix& right) {
  return factor.triangularView<Eigen::Lower>().solve(right);
}

Matrix solve_factored(const Matrix& factor, const Matrix& right) {
  return factor.transpose().triangularView<Eigen::Upper>().solve(solve_lower(factor, right));
}

Matrix inverse_from_factor(const Matrix& factor) {
  const Matrix inverse = solve_lower(factor, Matrix::Identity(factor.rows(), factor.rows()));
  return inverse.transpose().triangularView<Eigen::Upper>() * inverse;
}

Spectrum symmetric_spectrum(const Matrix& matrix) {
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Matrix squared_distances(const Matrix& a, const Matrix& b) {
  Matrix distances = -2 * a * b.transpose();
  distances.colwise() += a.rowwise().squaredNorm();
  distances.rowwise() += b.rowwise().squaredNorm().transpose();
  return distances.cwiseMax(0);
}

}  // namespace yieldbench
