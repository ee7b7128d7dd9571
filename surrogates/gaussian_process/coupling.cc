#include "surrogates/gaussian_process/coupling.h"

#include "support/math/linear_algebra.h"
#include "support/math/simd_algebra.h"
#include "surrogates/gaussian_process/covariance.h"

namespace yieldbench::gp {

void Coupling::weigh(const Vector& slopes, const Samples& points) {
  columns = indices_where(slopes.size(), [&](Index d) { return d >= settings && slopes[d] != 0; });
  // The root flattens the weights, since a variable that is weak at one setting may be strong at another.
  roots = rows_at(slopes, columns).cwiseAbs().cwiseSqrt();
  const double size =
      (points(Eigen::indexing::all, columns).cast<double>() * roots.asDiagonal()).norm() / std::sqrt(points.rows());
  if (size > 0) roots /= size;
}

Matrix Coupling::places(const Samples& points) const {
  return points.leftCols(settings).cast<double>() * std::exp(-logs[length]);
}

Matrix Coupling::loadings(const Samples& points) const {
  Matrix rows(points.rows(), 1 + roots.size());
  rows << Vector::Constant(points.rows(), std::exp(logs[level] / 2)),
      points(Eigen::indexing::all, columns).cast<double>() * (std::exp(logs[slope] / 2) * roots).asDiagonal();
  return rows;
}

Matrix Coupling::gram(const Samples& points) const {
  const Matrix at = places(points), rows = loadings(points);
  return matern_correlation(at, at).cwiseProduct(multiply(rows, rows.transpose()));
}

Vector Coupling::gradient(const Samples& points, const Eigen::ArrayXXd& pull) const {
  const Matrix at = places(points), rows = loadings(points);
  Matrix falls;
  const Eigen::ArrayXXd pulled = pull * matern_correlation(at, at, &falls).array(),
                        products = multiply(rows, rows.transpose());
  const double of_level = std::exp(logs[level]) * pulled.sum();
  return Vector{{of_level, (pulled * products).sum() - of_level,
                 5.0 / 3 * (pull * products * falls.array() * squared_distances(at, at).array()).sum()}};
}

Matrix without_settings(const Matrix& columns, const Samples& settings) {
  // The residuals of a regression on Matern basis functions of the setting. They are few and wide, so that they do not
  // fit the variables' effects too.
  constexpr Index largest_basis = 32, rows_per_centre = 3;
  constexpr double relative_length = 1.5;
  constexpr double ridge = 1e-6;  // such functions are nearly collinear
  const Index most_centres = std::min<Index>(largest_basis, settings.rows() / rows_per_centre);
  Indices centres;
  for (Index i = 0; i < settings.rows() && std::ssize(centres) < most_centres; ++i) {
    if (std::ranges::none_of(centres, [&](Index j) { return settings.row(j) == settings.row(i); }))
      centres.push_back(i);
  }
  const Matrix at = settings.cast<double>() / (relative_length * std::sqrt(settings.cols()));
  Matrix basis(at.rows(), centres.size() + 1);
  basis << matern_correlation(at, rows_at(at, centres)), Vector::Ones(at.rows());
  Matrix normal = multiply(basis.transpose(), basis);
  normal.diagonal().array() += ridge;
  return columns - multiply(basis, solve_symmetric(normal, multiply(basis.transpose(), columns)));
}

}  // namespace yieldbench::gp
