#include "surrogates/parametric/warped_regression.h"

#include "support/interrupt.h"
#include "support/linear_algebra.h"
#include "support/wide_algebra.h"
#include "surrogates/minimise.h"
#include "surrogates/process/reading.h"

namespace yieldbench::parametric {
namespace {

constexpr Index fewest_rows = 16, most_rows = 1000;
/// About the rounding of a single-precision model. A closer fit is no better.
constexpr double least_relative_noise = 1e-5;
/// Of a typical passing margin. Even an exact formula keeps a band of doubt for the audit to check.
constexpr double least_relative_spread = 0.005;

Eigen::ArrayXd bases(const Eigen::ArrayXd& margins, double k) { return (1 + k * margins).max(1e-9); }

}  // namespace

Eigen::ArrayXd PowerWarp::operator()(const Eigen::ArrayXd& margins) const {
  if (std::abs(k) < 1e-9) return margins;
  const Eigen::ArrayXd logs = bases(margins, k).log();
  if (std::abs(power) < 1e-6) return logs / k;
  return ((power * logs).exp() - 1) / (k * power);
}

double PowerWarp::log_jacobian(const Eigen::ArrayXd& margins) const {
  return (power - 1) * bases(margins, k).log().sum();
}

LeastSquares::LeastSquares(const Matrix& columns, const Rows& rows)
    : margins_(rows.margins), roots_(rows.roots()), weighted_(roots_.asDiagonal() * columns) {
  sizes_ = weighted_.colwise().norm().cwiseMax(1e-30);
  weighted_ *= sizes_.cwiseInverse().asDiagonal();
  Matrix gram = multiply(weighted_.transpose(), weighted_);
  gram.diagonal().array() += 1e-11;
  factor_ = cholesky_factor(gram).value_or(Matrix::Identity(gram.rows(), gram.cols()));
}

Vector LeastSquares::coefficients(const PowerWarp& warp) const {
  const Vector targets = roots_.array() * warp(margins_);
  return solve_factored(factor_, weighted_.transpose() * targets).col(0).cwiseQuotient(sizes_);
}

Vector LeastSquares::residuals(const PowerWarp& warp) const {
  const Vector targets = roots_.array() * warp(margins_);
  const Vector solved = solve_factored(factor_, weighted_.transpose() * targets);
  return targets - weighted_ * solved;
}

double LeastSquares::cost(const PowerWarp& warp) const {
  const auto count = static_cast<double>(margins_.size());
  const double noise = residuals(warp).squaredNorm() / count + std::pow(least_relative_noise, 2);
  const double cost = 0.5 * count * std::log(noise) - warp.log_jacobian(margins_);
  return std::isfinite(cost) ? cost : 1e30;
}

double LeastSquares::tune(PowerWarp& warp) const {
  // The pole -1 / k must lie beyond the data. A place of +t or -t puts it a share e^-t below or above them.
  constexpr double furthest_place = 5, cost_of_a_warp = 4;
  const double below = std::max(-margins_.minCoeff(), 0.3), above = std::max(margins_.maxCoeff(), 0.3);
  const auto warp_at = [&](const Vector& at) {
    return PowerWarp{at[0] > 0 ? -std::expm1(-at[0]) / below : std::expm1(at[0]) / above, at[1]};
  };
  const auto cost_at = [&](const Vector& at) { return cost(warp_at(at)) + cost_of_a_warp; };
  const double extent = warp.k * (warp.k > 0 ? below : -above);
  const double place = std::copysign(-std::log1p(-std::min(extent, 0.99)), warp.k);
  Minimum start;
  for (const Vector& at : {Vector{{place, warp.power}}, Vector{{-1.0, 0.0}}, Vector{{1.0, 0.0}}, Vector{{-1.0, 2.0}}}) {
    if (const double value = cost_at(at); value < start.value) start = {at, value};
  }
  const Box box{Vector{{-furthest_place, -1.5}}, Vector{{furthest_place, 2.5}}};
  const Minimum best = minimise_without_gradient(cost_at, start.point, 0.4, box, {60, 0.05});
  const double unwarped = cost({});
  warp = best.value < unwarped ? warp_at(best.point) : PowerWarp();
  return std::min(best.value, unwarped);
}

void WarpedRegression::fit(const Samples& points, const Vector& margins) {
  throw_if_interrupted();
  const Vector passing = (margins.array() > 0).select(margins, 0);
  const double unit = typical_size(passing.any() ? passing : margins);
  Indices valued = indices_where(margins.size(), [&](Index i) { return std::abs(margins[i]) < process::sentinel_size * unit; });
  // The first rows span the space, and the latest lie on the boundary.
  const Index most = std::max(most_rows, 2 * points.cols());
  if (std::ssize(valued) > most) valued.erase(valued.begin() + most / 4, valued.end() - (most - most / 4));
  coefficients_.resize(0);
  if (std::ssize(valued) < fewest_rows) return;

  const Rows all{rows_at(points, valued), margins(valued) / unit};
  const Index held_out = std::clamp<Index>(all.size() / 6, 6, 80), known = all.size() - held_out;
  const Rows earlier{all.points.topRows(known), all.margins.head(known)};
  const PowerWarp warp = choose_form(earlier);
  const Matrix terms = columns(all.points);
  const Eigen::ArrayXd predicted = terms.bottomRows(held_out) * LeastSquares(terms.topRows(known), earlier).coefficients(warp);
  const Eigen::ArrayXd actual = warp(all.margins.tail(held_out));
  const double typical = warp(Eigen::ArrayXd::Ones(1))[0];
  // Errors count as far as they happen near the boundary.
  const Eigen::ArrayXd weights = (1 + (2 * actual.abs().min(predicted.abs()) / typical).square()).square().inverse();
  const Eigen::ArrayXd errors = (predicted - actual).abs().min(2 * typical);
  spread_ = std::hypot(std::sqrt((weights * errors.square()).sum() / weights.sum()), least_relative_spread * typical);
  const Vector coefficients = LeastSquares(terms, all).coefficients(warp);
  if (coefficients.allFinite() && std::isfinite(spread_)) coefficients_ = coefficients;
}

Prediction WarpedRegression::predict(const Samples& points, bool with_spread) const {
  const bool is_fitted = coefficients_.size() > 0;
  Prediction prediction{is_fitted ? combine(points, coefficients_) : Vector::Zero(points.rows())};
  if (with_spread) prediction.spread = Vector::Constant(points.rows(), is_fitted ? spread_ : 1);
  return prediction;
}

}  // namespace yieldbench::parametric
