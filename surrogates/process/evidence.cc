#include "surrogates/process/evidence.h"

#include <nlopt.h>

#include <memory>

#include "support/interrupt.h"
#include "support/linear_algebra.h"
#include "support/statistics.h"

namespace yieldbench::process {
namespace {

/// A prior on the lengths. Without it a few points make them endless, and the process sure of places it has never seen.
constexpr double usual_log_length = 1.6, log_length_spread = 1;

/// Signs cannot show that the margin stays high in the bulk, so a large Matern part leaves doubt there that no audit
/// removes. It costs evidence beyond this amplitude, and the more so the more variables there are to fit it by chance.
constexpr double free_log_bending = -4.5, stiffness_a_variable = 0.3;

/// The parameters are the log amplitudes, the log lengths, and the warp's two.
class Evidence {
 public:
  Evidence(const Data& data, const Covariance& covariance)
      : data_(data),
        features_(data.points.cast<double>() * covariance.projection),
        stiffness_(data.has_only_signs() ? stiffness_a_variable * data.points.cols() : 0) {
    const Matrix terms = trend_terms(data.points);
    for (int part = 0; part < trend_parts; ++part) trend_grams_[part] = covariance.trend_gram(part, terms);
  }

  static double negative_log(unsigned size, const double* parameters, double* gradient, void* self) {
    Vector slope = Vector::Zero(size);
    const Eigen::Map<const Vector> at(parameters, size);
    auto& evidence = *static_cast<Evidence*>(self);
    const double value = evidence.evaluate(at, slope);
    if (gradient != nullptr) Eigen::Map<Vector>(gradient, size) = slope;
    if (value < evidence.least_) {
      evidence.least_ = value;
      evidence.best_ = at;
    }
    return value;
  }

  double least() const { return least_; }
  const Vector& best() const { return best_; }

 private:
  double warp_cost(const Warp& warp) const {
    const Indices exact = indices_where(data_.margins.size(), [&](Index i) { return data_.is_exact[i]; });
    const double prior = (warp.centre * warp.centre + std::pow(warp.log_width - 1, 2)) / 18;
    return std::ssize(exact) * std::log(data_.unit(warp)) - warp.log_jacobian(data_.margins(exact)) + prior;
  }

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
    gram.diagonal().array() += amplitudes[noise] + data_.site_variances.array();
    const std::optional<Matrix> factor = cholesky_factor(gram);
    if (!factor) return 1e10;

    const Matrix inverse = inverse_from_factor(*factor);
    const Vector targets = data_.targets(warp), weights = inverse * targets;
    const Eigen::ArrayXXd pull =
        0.5 * (inverse - weights * weights.transpose()).array();  // the derivative in the Gram matrix
    for (int part = 0; part < trend_parts; ++part)
      gradient[part] = amplitudes[part] * (pull * trend_grams_[part].array()).sum();
    gradient[matern] = amplitudes[matern] * (pull * correlation).sum();
    gradient[noise] = amplitudes[noise] * pull.matrix().trace();
    // The sum over pairs of radial_pull (a - b)^2, for each feature at once.
    const Matrix radial_pull = pull * (5.0 / 3 * amplitudes[matern]) * falls.array();
    const Vector surprise = (log_lengths.array() - usual_log_length) / log_length_spread;
    gradient.segment(amplitude_count, count) =
        2 * (scaled.cwiseAbs2().transpose() * radial_pull.rowwise().sum() -
             scaled.cwiseProduct(radial_pull * scaled).colwise().sum().transpose()) +
        surprise / log_length_spread;
    for (int k = 0; k < 2; ++k) {
      constexpr double step = 1e-5;
      const auto cost_at = [&](double move) {
        Warp moved = warp;
        (k == 0 ? moved.centre : moved.log_width) += move;
        return weights.dot(data_.targets(moved)) + warp_cost(moved);
      };
      gradient[amplitude_count + count + k] = (cost_at(step) - cost_at(-step)) / (2 * step);
    }
    const double bending = std::max(0.0, parameters[matern] - free_log_bending);
    gradient[matern] += stiffness_ * bending;
    return 0.5 * targets.dot(weights) + factor->diagonal().array().log().sum() + warp_cost(warp) +
           0.5 * (surprise.squaredNorm() + stiffness_ * bending * bending);
  }

  const Data& data_;
  Matrix features_;
  double stiffness_;
  std::array<Matrix, trend_parts> trend_grams_;
  double least_ = infinity;
  Vector best_;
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
  const Index count = covariance.log_lengths.size(), size = amplitude_count + count + 2;
  Vector parameters(size), low(size), high(size);
  parameters << covariance.log_amplitudes, covariance.log_lengths, warp.centre, warp.log_width;
  low << Vector::Constant(noise, -14), -14, Vector::Constant(count, -1.2), -4, -4;
  high << Vector::Constant(noise, 5), 0, Vector::Constant(count, 4.5), 4, 4;
  if (data.has_only_signs()) {
    // A few failures among many passes are as well explained by noise, or by their distance alone. Either would end the
    // search for their direction, so with nothing but signs the slopes are favoured.
    low[slopes] = -2.5;
    high[radial] = high[curvatures] = -6;
    high[noise] = -8;
    high[matern] = 0;
  }
  parameters = parameters.cwiseMax(low).cwiseMin(high);

  Evidence evidence(data, covariance);
  const std::unique_ptr<nlopt_opt_s, decltype(&nlopt_destroy)> search(nlopt_create(NLOPT_LD_LBFGS, size),
                                                                      nlopt_destroy);
  nlopt_set_min_objective(search.get(), Evidence::negative_log, &evidence);
  nlopt_set_lower_bounds(search.get(), low.data());
  nlopt_set_upper_bounds(search.get(), high.data());
  nlopt_set_maxeval(search.get(), evaluations);
  nlopt_set_ftol_abs(search.get(), 0.02);
  nlopt_set_vector_storage(search.get(), 20);
  double value = 0;
  nlopt_optimize(search.get(), parameters.data(), &value);  // however it ends, the best point that it tried stands
  if (evidence.best().size() == 0) return -infinity;

  covariance.log_amplitudes = evidence.best().head(amplitude_count);
  covariance.log_lengths = evidence.best().segment(amplitude_count, count);
  warp = {evidence.best()[size - 2], evidence.best()[size - 1]};
  return -evidence.least();
}

}  // namespace yieldbench::process
