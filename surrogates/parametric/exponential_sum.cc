#include "support/math/simd_algebra.h"
#include "support/math/statistics.h"
#include "surrogates/parametric/ridge_fit.h"

namespace yieldbench::parametric {
namespace {

constexpr double first_rate = 0.6, largest_term_exponent = 30;
/// Rises in the log likelihood at which a variable joins a part, and stays in it.
constexpr double joining_gain = 4, staying_gain = 2;

/// 1, and exp(x'w) for each direction w.
Matrix exponential_columns(const Samples& points, const Matrix& directions) {
  Matrix columns = Matrix::Ones(points.rows(), 1 + directions.cols());
  for (Index k = 0; k < directions.cols(); ++k) {
    Eigen::ArrayXf exponents = Eigen::ArrayXf::Zero(points.rows());
    for (Index d = 0; d < directions.rows(); ++d) {
      if (directions(d, k) != 0) exponents += static_cast<float>(directions(d, k)) * points.col(d).array();
    }
    columns.col(1 + k) = exponents.min(largest_term_exponent).exp().cast<double>();
  }
  return columns;
}

const RidgeShape exponentials{exponential_columns, [](const Eigen::ArrayXXd& t, const Vector& coefficients) -> Matrix {
                                return t.min(largest_term_exponent).exp().matrix() *
                                       coefficients.tail(t.cols()).asDiagonal();
                              }};

Index parameter_count(const Matrix& directions) { return (directions.array() != 0).count() + directions.cols(); }

/// Chooses among the parts so far and new ones of one variable each. Parts that have grown alike become one.
Matrix select_parts(const Matrix& directions, const Rows& rows, const PowerWarp& warp) {
  const Index dimension = directions.rows();
  const Matrix single = first_rate * Matrix::Identity(dimension, dimension);
  Matrix candidates(dimension, directions.cols() + 2 * dimension);
  candidates << directions, single, -single;
  Indices chosen = select_beside_constant(exponential_columns(rows.points, candidates), rows, warp, joining_gain);
  for (Index& column : chosen) --column;
  return candidates(Eigen::indexing::all, chosen);
}

/// Lets into each part the variables that its product with would explain the residuals, and drops those that do
/// nothing.
void choose_variables(Matrix& directions, const Rows& rows, const PowerWarp& warp) {
  constexpr double joining_rate = 1e-4;
  const Matrix columns = exponential_columns(rows.points, directions), x = rows.points.cast<double>();
  const LeastSquares fit(columns, rows);
  const Vector residuals = fit.residuals(warp);
  const double noise = 2 * residuals.squaredNorm() / rows.size();
  const Matrix parts = rows.roots().asDiagonal() * columns.rightCols(directions.cols()) *
                       fit.coefficients(warp).tail(directions.cols()).asDiagonal();
  const Eigen::ArrayXXd sizes = multiply(x.cwiseAbs2().transpose(), parts.cwiseAbs2()).array() * noise + 1e-300;
  const Matrix gains = (directions.array() == 0)
                           .select(multiply(x.transpose() * residuals.asDiagonal(), parts).array().square() / sizes, 0);
  directions = (directions.array().square() * sizes < staying_gain * noise * noise).select(0, directions);
  const Index room = std::min(most_ridge_parameters, rows.size() * 3 / 5) - parameter_count(directions);
  for (const Index k : least_indices(-gains.reshaped(), std::clamp<Index>(room, 0, 2 * directions.cols()))) {
    if (gains(k) > joining_gain / 2) directions(k) = joining_rate;
  }
}

class ExponentialSum final : public WarpedRegression {
  PowerWarp choose_form(const Rows& rows) override {
    constexpr int most_passes = 6, steps_per_pass = 6;
    constexpr Index fewest_parts = 3;
    if (directions_.rows() == 0) directions_.resize(rows.points.cols(), 0);
    Matrix directions = directions_;
    double least = infinity;
    for (int pass = 0; pass < most_passes; ++pass) {
      directions = select_parts(directions, rows, {});
      if (directions.cols() < fewest_parts) break;
      choose_variables(directions, rows, {});
      refine_directions(directions, exponentials, rows, {}, steps_per_pass);
      const double cost = LeastSquares(exponential_columns(rows.points, directions), rows).cost({}) +
                          joining_gain * parameter_count(directions);
      if (cost > least - joining_gain) break;
      std::tie(least, directions_) = std::pair(cost, directions);
    }
    PowerWarp warp;
    LeastSquares(columns(rows.points), rows).tune(warp);
    return warp;
  }

  Matrix columns(const Samples& points) const override { return exponential_columns(points, directions_); }

  /// A column a part, mostly of zeros.
  Matrix directions_;
};

}  // namespace
}  // namespace yieldbench::parametric

std::unique_ptr<yieldbench::MarginSurrogate> yieldbench::make_exponential_sum() {
  return std::make_unique<parametric::ExponentialSum>();
}
