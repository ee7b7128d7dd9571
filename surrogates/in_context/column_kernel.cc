#include "surrogates/in_context/column_kernel.h"

#include <numbers>

#include "support/errors.h"
#include "support/math/linear_algebra.h"
#include "support/math/simd_algebra.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

constexpr double least_log = -17, negligible_log = -16;
/// Below this value of 1 + k y, the warp goes on straight.
constexpr double knee = 0.1;

double warped(double y, double k) {
  if (std::abs(k) < 1e-6) return y;
  const double u = 1 + k * y;
  return (u > knee ? std::log(u) : std::log(knee) + u / knee - 1) / k;
}

double unwarped(double z, double k) {
  if (std::abs(k) < 1e-6) return z;
  constexpr double largest = 30;
  return ((k * z > std::log(knee) ? std::exp(std::min(k * z, largest)) : knee * (k * z - std::log(knee) + 1)) - 1) / k;
}

Vector all_warped(const Vector& values, double k) {
  return values.unaryExpr([k](double y) { return warped(y, k); });
}

Matrix bends_of(const Matrix& inputs) { return (inputs.array().square() - 1) / std::numbers::sqrt2; }

/// x' M x for each column x.
Vector quadratic_forms(const Matrix& middle, const Matrix& inputs) {
  return multiply(middle, inputs).cwiseProduct(inputs).colwise().sum();
}

/// sum_ij M_ij (x_i - x_j)^2 for each column x.
Vector weighted_distances(const Matrix& middle, const Matrix& inputs) {
  return 2 * (column_products(inputs.cwiseAbs2(), middle.rowwise().sum()) - quadratic_forms(middle, inputs));
}

}  // namespace

ColumnKernel ColumnKernel::even(Index columns) {
  const Eigen::RowVector3d shares{0.5, 0.05, 0.3};
  return {(shares / columns).array().log().matrix().replicate(columns, 1),
          Vector{{std::log(0.3), std::log(0.03), std::log(0.1), 0}}};
}

void ColumnKernel::move_by(const Matrix& column_steps, const Vector& table_steps) {
  columns = (columns + column_steps).cwiseMax(least_log).cwiseMin(2);
  table = (table + table_steps).cwiseMax(Vector{{-14, -10, -15, -1.5}}).cwiseMin(Vector{{4, 1, 1, 1.5}});
}

ColumnProcess::Parts ColumnProcess::parts_between(const Matrix& rows, bool with_falls) const {
  const auto scaled = [&](const Matrix& inputs, int part) -> Matrix {
    const Matrix some = inputs(Eigen::indexing::all, active_[part]);
    const Vector scales = (kernel_.columns(active_[part], part).array() / 2).exp();
    return (part == ColumnKernel::bend ? bends_of(some) : some) * scales.asDiagonal();
  };
  const auto products = [&](int part) -> Matrix {
    if (active_[part].empty()) return Matrix::Zero(rows.rows(), context_.inputs.rows());
    return multiply(scaled(rows, part), scaled(context_.inputs, part).transpose());
  };
  Parts parts{.slopes = products(ColumnKernel::slope), .bends = products(ColumnKernel::bend)};
  const Index codes = context_.codes;
  parts.tilts = std::exp(kernel_.table[ColumnKernel::tilt]) / std::max<Index>(1, codes) * rows.rightCols(codes) *
                context_.inputs.rightCols(codes).transpose();
  parts.combinations = -2 * products(ColumnKernel::combination);
  parts.combinations.colwise() += scaled(rows, ColumnKernel::combination).rowwise().squaredNorm();
  parts.combinations.rowwise() +=
      scaled(context_.inputs, ColumnKernel::combination).rowwise().squaredNorm().transpose();
  parts.combinations = parts.combinations.cwiseMax(0);
  apply_matern(parts.combinations, with_falls ? &parts.falls : nullptr);
  parts.combinations *= std::exp(kernel_.table[ColumnKernel::combined]);
  return parts;
}

Matrix ColumnProcess::covariance_with(const Matrix& rows) const {
  const Parts parts = parts_between(rows, false);
  return (1 + (1 + parts.tilts.array()) * parts.slopes.array()).matrix() + parts.bends + parts.combinations;
}

ColumnProcess::ColumnProcess(ContextTable context, ColumnKernel kernel)
    : context_(std::move(context)), kernel_(std::move(kernel)) {
  for (int part = 0; part < ColumnKernel::per_column; ++part)
    active_[part] =
        indices_where(kernel_.columns.rows(), [&](Index d) { return kernel_.columns(d, part) > negligible_log; });
  Matrix covariance = covariance_with(context_.inputs);
  std::optional<Matrix> factor;
  for (double added = std::exp(kernel_.table[ColumnKernel::noise]); !factor; added *= 10) {
    require(added < 1e6, "finite rows and targets");
    covariance.diagonal().array() += added;
    factor = cholesky_factor(covariance);
  }
  whitening_ = inverse_of_lower(*factor).transpose();
  weights_ = whitening_ * column_products(whitening_, all_warped(context_.targets, kernel_.table[ColumnKernel::warp]));
}

KernelEvidence ColumnProcess::evidence() const {
  const Matrix& inputs = context_.inputs;
  const Index rows = inputs.rows();
  const Parts parts = parts_between(inputs, true);
  const Matrix inverse = multiply(whitening_, whitening_.transpose()), outer = weights_ * weights_.transpose();
  const Matrix bends = bends_of(inputs), tilted = parts.tilts.array() + 1;
  // The slope of the Matern function in the squared distance is -5/6 of its fall.
  const Matrix falls = -5.0 / 6 * std::exp(kernel_.table[ColumnKernel::combined]) * parts.falls;
  const auto terms_of = [&](const Matrix& middle, const Vector& of_slopes, const Vector& of_bends) {
    ColumnKernel terms{Matrix(inputs.cols(), ColumnKernel::per_column)};
    terms.columns << of_slopes, of_bends, weighted_distances(middle.cwiseProduct(falls), inputs);
    terms.columns.array() *= kernel_.columns.array().exp();
    terms.table = Vector{{middle.cwiseProduct(parts.combinations).sum(),
                          (middle.array() * parts.tilts.array() * parts.slopes.array()).sum(),
                          std::exp(kernel_.table[ColumnKernel::noise]) * middle.trace(), 0}};
    return terms;
  };
  Vector slope_fits = column_products(inputs, weights_).cwiseAbs2();
  for (const auto& code : inputs.rightCols(context_.codes).colwise()) {
    slope_fits += std::exp(kernel_.table[ColumnKernel::tilt]) / context_.codes *
                  column_products(inputs, weights_.cwiseProduct(code)).cwiseAbs2();
  }
  KernelEvidence found{
      terms_of(outer, slope_fits, column_products(bends, weights_).cwiseAbs2()),
      terms_of(inverse, quadratic_forms(inverse.cwiseProduct(tilted), inputs), quadratic_forms(inverse, bends))};

  // Minus the log-likelihood in the warp, with its Jacobian.
  const auto cost_at = [&](double k) {
    return column_products(whitening_, all_warped(context_.targets, k)).squaredNorm() / 2 +
           (1 + k * context_.targets.array()).max(knee).log().sum();
  };
  constexpr double step = 1e-3;
  const double k = kernel_.table[ColumnKernel::warp], below = cost_at(k - step), above = cost_at(k + step);
  found.fit.table[ColumnKernel::warp] = (below - above) / step;
  found.warp_curvature = (below - 2 * cost_at(k) + above) / (step * step);
  found.misfit = weights_.dot(all_warped(context_.targets, k)) / rows;
  found.residuals = weights_.cwiseQuotient(inverse.diagonal().cwiseSqrt());
  return found;
}

Prediction ColumnProcess::predict_warped(const Matrix& queries, bool with_spread) const {
  constexpr Index at_once = 512;  // keeps the tables in the cache
  Prediction prediction{Vector(queries.rows()), Vector(with_spread ? queries.rows() : 0)};
  const Matrix sizes = kernel_.columns.array().exp();
  const Vector shares = kernel_.table.array().exp();
  for (Index first = 0; first < queries.rows(); first += at_once) {
    const Matrix rows = queries.middleRows(first, std::min(at_once, queries.rows() - first));
    const Matrix between = covariance_with(rows);
    prediction.mean.segment(first, rows.rows()) = between * weights_;
    if (!with_spread) continue;
    const Eigen::ArrayXd tilts = shares[ColumnKernel::tilt] / std::max<Index>(1, context_.codes) *
                                 rows.rightCols(context_.codes).rowwise().squaredNorm();
    const Eigen::ArrayXd own = 1 + (1 + tilts) * (rows.cwiseAbs2() * sizes.col(ColumnKernel::slope)).array() +
                               (bends_of(rows).cwiseAbs2() * sizes.col(ColumnKernel::bend)).array() +
                               shares[ColumnKernel::combined];
    const Eigen::ArrayXd known = multiply(between, whitening_, true).rowwise().squaredNorm();
    prediction.spread.segment(first, rows.rows()) = ((own - known).max(0) + shares[ColumnKernel::noise]).sqrt();
  }
  return prediction;
}

Prediction ColumnProcess::predict(const Matrix& queries, bool with_spread) const {
  Prediction prediction = predict_warped(queries, with_spread);
  const double k = kernel_.table[ColumnKernel::warp];
  prediction.mean = prediction.mean.unaryExpr([k](double z) { return unwarped(z, k); });
  if (with_spread) prediction.spread.array() *= (1 + k * prediction.mean.array()).max(knee);
  return prediction;
}

Vector ColumnProcess::sigmas_of(const Matrix& queries, const Vector& values) const {
  const Prediction prediction = predict_warped(queries, true);
  return (all_warped(values, kernel_.table[ColumnKernel::warp]) - prediction.mean).cwiseQuotient(prediction.spread);
}

}  // namespace yieldbench
