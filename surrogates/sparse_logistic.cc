#include "surrogates/sparse_logistic.h"

#include "support/math/statistics.h"
#include "surrogates/minimise.h"

namespace yieldbench {

SoftPlane fit_plane_to_verdicts(const SoftPlane& start, const Samples& points, const Flags& fails) {
  // A logistic curve of this slope is the nearest to Phi.
  constexpr double logistic_slope = 1.7, rounding = 0.02, weak_part = 0.08;
  const Index dimension = points.cols();
  const Matrix x = points.cast<double>().rowwise() - start.distance * start.direction.transpose();
  const Eigen::ArrayXd signs = 2 * fails.cast<double>() - 1;
  // The penalty is about the largest pull that chance gives an idle variable, from the rows that are in doubt.
  const auto in_doubt = static_cast<double>(((x * start.direction).array().abs() < 2 * start.spread).count());
  const double pull = 0.25 * std::sqrt((in_doubt + 1) * std::log(dimension + 1.0));
  const Eigen::ArrayXd penalties = pull / (1 + (start.direction.array() / weak_part).square()) + 0.15;
  const Objective loss = [&](const Vector& at, Vector& gradient) {
    const Eigen::ArrayXd w = at.head(dimension), sizes = (w.square() + rounding * rounding).sqrt();
    const Eigen::ArrayXd agreement = signs * ((x * w.matrix()).array() + at[dimension]);
    const Vector pulls = -signs / (1 + agreement.min(50).exp());
    gradient << x.transpose() * pulls + (penalties * w / sizes).matrix(), pulls.sum();
    return ((-agreement).max(0) + (-agreement.abs()).exp().log1p()).sum() + (penalties * sizes).sum();
  };
  Vector first(dimension + 1);
  first << logistic_slope / start.spread * start.direction, 0;
  const Vector wide = Vector::Constant(dimension + 1, 100);
  const Vector best = minimise(loss, first, {-wide, wide}, {150, 1e-3}).point;
  const double length = best.head(dimension).norm();
  if (length < 0.3) return start;
  const Vector direction = best.head(dimension) / length;
  return {direction, start.distance * start.direction.dot(direction) - best[dimension] / length,
          logistic_slope / length};
}

double measured_spread(double before, const Vector& distances, const Flags& fails) {
  // The posterior mean of ln(spread / before) on a grid, with a probit likelihood and the prior N(0, log_change^2).
  constexpr double log_change = 0.5, grid_end = 1.2;
  constexpr Index grid_size = 21;
  constexpr double least = 0.1, most = 3;  // in sigma
  const Eigen::ArrayXd changes = Eigen::ArrayXd::LinSpaced(grid_size, -grid_end, grid_end),
                       agreements = fails.select(-distances, distances);
  const Vector log_posterior = changes.unaryExpr([&](double change) {
    return (agreements / (before * std::exp(change))).unaryExpr(&log_normal_cdf).sum() -
           0.5 * std::pow(change / log_change, 2);
  });
  return std::clamp(before * std::exp(normalised_weights(log_posterior).dot(changes.matrix())), least, most);
}

}  // namespace yieldbench
