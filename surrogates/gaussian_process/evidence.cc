#include "surrogates/gaussian_process/evidence.h"

#include "support/math/linear_algebra.h"
#include "support/system/interrupt.h"
#include "surrogates/minimise.h"

namespace yieldbench::gp {
namespace {

/// A prior on the lengths. Without it a few points make them endless, and the process sure of places it has never seen.
constexpr double usual_log_length = 1.6, log_length_spread = 1;

/// Signs cannot show that the margin stays high in the bulk, so a large Matern part leaves doubt there that no audit
/// removes. It costs evidence beyond this amplitude, and the more so the more variables there are to fit it by chance.
constexpr double free_log_matern = -4.5, penalty_per_variable = 0.3;

/// The parameters are the log amplitudes, the log lengths, the warp's two, and the coupling's if there is one.
class Evidence {
 public:
  Evidence(const Data& data, const Covariance& covariance)
      : data_(data),
        coupling_(covariance.coupling),
        features_(data.points.cast<double>() * covariance.projection),
        penalty_(data.has_only_signs() ? penalty_per_variable * data.points.cols() : 0) {
    const Matrix terms = trend_terms(data.points);
    for (int part = 0; part < trend_parts; ++part) trend_grams_[part] = covariance.trend_gram(part, terms);
  }

  /// Minus the log marginal likelihood and the log priors, up to a constant.
  double evaluate(const Vector& parameters, Vector& gradient) const {
    const Index count = features_.cols();
    const Vector amplitudes = parameters.head(amplitude_count).array().exp(),
                 log_lengths = parameters.segment(amplitude_count, count);
    const Warp warp{parameters[amplitude_count + count], parameters[amplitude_count + count + 1]};
    const Matrix scaled = features_ * (-log_lengths).array().exp().matrix().asDiagonal();
    Matrix falls;
    const Eigen::ArrayXXd correlation = matern_correlation(scaled, scaled, &falls);
    Matrix gram = constant_variance + amplitudes[matern] * correlation;
    for (int part = 0; part < trend_parts; ++part) gram += amplitudes[part] * trend_grams_[part];
    Coupling coupling = coupling_;
    coupling.logs = parameters.tail(coupling.logs.size());
    if (coupling.exists()) gram += coupling.gram(data_.points);
    gram.diagonal().array() += amplitudes[noise] + data_.site_variances.array();
    const std::optional<Matrix> factor = cholesky_factor(gram);
    constexpr double infeasible_cost = 1e10;  // turns the line search back
    if (!factor) return infeasible_cost;

    const Matrix inverse = inverse_from_factor(*factor);
    const Vector targets = data_.targets(warp), weights = inverse * targets;
    // d cost / dK = (K^-1 - a a') / 2, with the weights a = K^-1 y; Rasmussen and Williams 2006, eq. 5.9.
    const Eigen::ArrayXXd gram_derivative = 0.5 * (inverse - weights * weights.transpose()).array();
    for (int part = 0; part < trend_parts; ++part)
      gradient[part] = amplitudes[part] * (gram_derivative * trend_grams_[part].array()).sum();
    gradient[matern] = amplitudes[matern] * (gram_derivative * correlation).sum();
    if (coupling.exists()) gradient.tail(coupling.logs.size()) = coupling.gradient(data_.points, gram_derivative);
    gradient[noise] = amplitudes[noise] * gram_derivative.matrix().trace();
    // The sum over pairs of pair_weights (a - b)^2, for each feature at once.
    const Matrix pair_weights = gram_derivative * (5.0 / 3 * amplitudes[matern]) * falls.array();
    const Vector length_z_scores = (log_lengths.array() - usual_log_length) / log_length_spread;
    gradient.segment(amplitude_count, count) =
        2 * (scaled.cwiseAbs2().transpose() * pair_weights.rowwise().sum() -
             scaled.cwiseProduct(pair_weights * scaled).colwise().sum().transpose()) +
        length_z_scores / log_length_spread;
    // The warp's two parameters, by central differences.
    for (int k = 0; k < 2; ++k) {
      constexpr double step = 1e-5;
      const auto cost_at = [&](double move) {
        Warp moved = warp;
        (k == 0 ? moved.centre : moved.log_width) += move;
        return weights.dot(data_.targets(moved)) + warp_cost(moved);
      };
      gradient[amplitude_count + count + k] = (cost_at(step) - cost_at(-step)) / (2 * step);
    }
    const double matern_excess = std::max(0.0, parameters[matern] - free_log_matern);
    gradient[matern] += penalty_ * matern_excess;
    // y' K^-1 y / 2 + ln |K| / 2, and then the warp's cost and the priors.
    return 0.5 * targets.dot(weights) + factor->diagonal().array().log().sum() + warp_cost(warp) +
           0.5 * (length_z_scores.squaredNorm() + penalty_ * matern_excess * matern_excess);
  }

 private:
  /// Minus the log Jacobian from margins to targets, and minus the log of a normal prior about the default warp.
  double warp_cost(const Warp& warp) const {
    const Indices exact = indices_where(data_.margins.size(), [&](Index i) { return data_.is_exact[i]; });
    constexpr int prior_variance = 9;  // wide, so that the data decide
    const double prior = (warp.centre * warp.centre + std::pow(warp.log_width - 1, 2)) / (2 * prior_variance);
    return std::ssize(exact) * std::log(data_.unit(warp)) - warp.log_jacobian(data_.margins(exact)) + prior;
  }

  const Data& data_;
  Coupling coupling_;
  Matrix features_;
  double penalty_;
  std::array<Matrix, trend_parts> trend_grams_;
};

}  // namespace

Eigen::ArrayXd Warp::operator()(const Eigen::ArrayXd& margins) const {
  const double width = std::exp(log_width), at_zero = std::asinh(-centre / width);
  return margins.unaryExpr([&](double margin) { return std::asinh((margin - centre) / width) - at_zero; });
}

double Warp::log_jacobian(const Eigen::ArrayXd& margins) const {
  return -0.5 * ((margins - centre).square() + std::exp(2 * log_width)).log().sum();
}

Data Data::rows(const Indices& chosen) const {
  return {rows_at(points, chosen), margins(chosen), is_exact(chosen), site_means(chosen), site_variances(chosen)};
}

double Data::unit(const Warp& warp) const {
  const double sum = warp(exact_margins()).square().sum();
  return sum > 0 ? std::sqrt(sum / is_exact.count()) : 1;
}

Vector Data::targets(const Warp& warp) const {
  return is_exact.select(warp(exact_margins()) / unit(warp), site_means.array());
}

double maximise_evidence(const Data& data, Covariance& covariance, Warp& warp, int evaluations) {
  throw_if_interrupted();
  Coupling& coupling = covariance.coupling;
  const Index count = covariance.log_lengths.size(), coupled = coupling.logs.size(),
              size = amplitude_count + count + 2 + coupled;
  Vector parameters(size), low(size), high(size);
  parameters << covariance.log_amplitudes, covariance.log_lengths, warp.centre, warp.log_width, coupling.logs;
  // Wide bounds, which only rule out degenerate fits. Targets have a mean square of 1, so noise is at most 1.
  constexpr int least_log_amplitude = -14, most_log_amplitude = 5, most_log_noise = 0, warp_bound = 4;
  constexpr double least_log_length = -1.2, most_log_length = 4.5;
  const Vector coupling_low{{-12, -14, -0.5}}, coupling_high{{5, 3, 3.5}};  // level, slope, length
  low << Vector::Constant(noise, least_log_amplitude), least_log_amplitude, Vector::Constant(count, least_log_length),
      -warp_bound, -warp_bound, coupling_low.head(coupled);
  high << Vector::Constant(noise, most_log_amplitude), most_log_noise, Vector::Constant(count, most_log_length),
      warp_bound, warp_bound, coupling_high.head(coupled);
  if (data.has_only_signs()) {
    // A few failures among many passes are as well explained by noise, or by their distance alone. Either would end the
    // search for their direction, so with nothing but signs the slopes are favoured. These bounds are by trial.
    low[slopes] = -2.5;
    high[radial] = high[curvatures] = -6;
    high[noise] = -8;
    high[matern] = 0;
  }
  constexpr double tolerance = 0.02;  // in nats, far too little to tell two models apart
  const Evidence evidence(data, covariance);
  const Minimum best =
      minimise(std::bind_front(&Evidence::evaluate, &evidence), parameters, {low, high}, {evaluations, tolerance});
  covariance.log_amplitudes = best.point.head(amplitude_count);
  covariance.log_lengths = best.point.segment(amplitude_count, count);
  warp = {best.point[amplitude_count + count], best.point[amplitude_count + count + 1]};
  coupling.logs = best.point.tail(coupled);
  return -best.value;
}

}  // namespace yieldbench::gp
