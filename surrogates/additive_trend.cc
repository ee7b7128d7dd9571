#include "surrogates/additive_trend.h"

#include "surrogates/screening.h"

namespace yieldbench {

Vector AdditiveTrend::nearest_zero(Vector start) const {
  Vector& x = start;
  for (int step = 0; step < 40; ++step) {
    const Vector gradient = slopes + 2 * curvatures.cwiseProduct(x);
    if (gradient.squaredNorm() == 0) break;
    const Vector move = gradient * (gradient.dot(x) - value(x)) / gradient.squaredNorm() - x;
    x += 0.5 * move;
    if (move.norm() < 1e-3) break;
  }
  return start;
}

AdditiveTrend fit_additive_trend(const Samples& points, const Vector& targets) {
  constexpr Index most_sparse_terms = 150, spare_rows = 20;
  const Index dimension = points.cols();
  const Matrix features = with_squares(points);
  SparseFit fit = select_columns(features, targets, {.most = most_sparse_terms});
  const double variance = (targets.array() - targets.mean()).square().mean();
  if (points.rows() > dimension + spare_rows && fit.expected_error() > 1e-3 * variance) {
    SparseFit dense = select_columns(features, targets, {.most = dimension + most_sparse_terms, .forced = dimension});
    if (dense.expected_error() < 0.8 * fit.expected_error()) fit = std::move(dense);
  }
  Vector coefficients = Vector::Zero(2 * dimension);
  coefficients(fit.columns) = fit.coefficients;
  return {fit.intercept, coefficients.head(dimension), coefficients.tail(dimension),
          variance > 0 ? 1 - fit.expected_error() / variance : 0};
}

}  // namespace yieldbench
