#include <numbers>

#include "optimizers/search/box_search.h"
#include "optimizers/search/staged_search.h"
#include "support/math/linear_algebra.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

/// The hidden units J and the sampled maxima S, as in the paper's illustration.
constexpr Index units = 50, maxima = 5;

/// Bayesian linear regression on one layer of tanh units, which is fitted with it by their evidence.
class EntropyModel final : public ScoreModel {
 public:
  explicit EntropyModel(const DesignRun& designs) : device_(designs.run.device), dimension_(designs.parameters()) {
    constexpr int first_log_signal = 1, first_log_noise = -3;  // set by hand, for standardised scores
    parameters_.resize(units * (dimension_ + 1) + 2);
    parameters_
        << device_.normals(designs.run.random.substream("network"), {0, units * (dimension_ + 1)}, 1).cast<double>(),
        first_log_signal, first_log_noise;
    start_ = parameters_;
  }

  void fit(const Scores& scores, const RandomStream& stream) override {
    centre_ = scores.values.mean();
    unit_ = std::max(1e-9, std::sqrt((scores.values.array() - centre_).square().mean()));
    const Vector targets = (scores.values.array() - centre_) / unit_;
    // Fit the network and both variances by the evidence. They stay near their start, since a few dozen designs would
    // otherwise be fitted exactly and with no doubt left.
    constexpr int most_change = 2;
    const Objective cost = std::bind_front(&EntropyModel::negative_log_evidence, this, scores.designs, targets);
    parameters_ = minimise(cost, start_, {start_.array() - most_change, start_.array() + most_change},
                           {.evaluations = 60, .tolerance = 0.02})
                      .point;

    // For the features F, a row a design, the weights' posterior is N(A^-1 F'y, noise A^-1), where
    // A = F'F + (J noise / signal) I.
    const Matrix features = features_of(scores.designs, parameters_);
    noise_ = std::exp(parameters_.tail(1)[0]);
    Matrix precision = features.transpose() * features;
    precision.diagonal().array() += units * noise_ / std::exp(parameters_.tail(2)[0]);
    inverse_factor_ = inverse_of_lower(*cholesky_factor(precision));
    weights_ = inverse_factor_.transpose() * (inverse_factor_ * (features.transpose() * targets));

    // Draw S weight vectors w, and maximise each w'h(x) for a sample y* of the maximum.
    const Matrix draws =
        (std::sqrt(noise_) * inverse_factor_.transpose() * device_.normals(stream, {0, units}, maxima).cast<double>())
            .colwise() +
        weights_;
    for (Index s = 0; s < maxima; ++s) {
      const BoxCost sampled = [&](const Matrix& at) -> Vector { return -features_of(at, parameters_) * draws.col(s); };
      maxima_[s] = -sampled(search_box_widely(sampled, dimension_, stream.substream(s)).transpose())[0];
    }
  }

  Vector mean(const Matrix& designs) const override {
    return centre_ + unit_ * (features_of(designs, parameters_) * weights_).array();
  }

  Vector acquisition(const Matrix& designs) const override {
    const Matrix features = features_of(designs, parameters_);
    // mean = h'A^-1 F'y and spread^2 = noise (1 + h'A^-1 h), for the features h(x).
    const Eigen::ArrayXd means = features * weights_;
    const Eigen::ArrayXd spreads =
        (noise_ * (1 + (features * inverse_factor_.transpose()).rowwise().squaredNorm().array())).sqrt();
    // Max-value entropy search: the mean gain over the S maxima, at z = (y* - mean) / spread.
    Vector gain = Vector::Zero(designs.rows());
    for (const double maximum : maxima_)
      gain.array() += ((maximum - means) / spreads).unaryExpr(&entropy_gain) / maxima;
    return gain;
  }

 private:
  static Matrix inputs_of(const Matrix& designs) {
    constexpr int input_scale = 3;  // gives a uniform parameter nearly unit variance
    return (Matrix(designs.rows(), designs.cols() + 1) << input_scale * (designs.array() - 0.5),
            Vector::Ones(designs.rows()))
        .finished();
  }

  Matrix features_of(const Matrix& designs, const Vector& parameters) const {
    return (inputs_of(designs) * parameters.head(units * (dimension_ + 1)).reshaped(dimension_ + 1, units))
        .array()
        .tanh();
  }

  /// The last two parameters are the logarithms of the weights' total variance and of the noise's.
  double negative_log_evidence(const Matrix& designs, const Vector& targets, const Vector& parameters,
                               Vector& gradient) const {
    const Matrix features = features_of(designs, parameters);
    const double signal = std::exp(parameters.tail(2)[0]) / units, noise = std::exp(parameters.tail(1)[0]);
    const Matrix signal_covariance = signal * features * features.transpose();
    const Matrix factor =
        *cholesky_factor(signal_covariance + noise * Matrix::Identity(targets.size(), targets.size()));
    const Vector weights = solve_factored(factor, targets);
    // The cost is y'K^-1 y / 2 + ln|K| / 2. Twice its gradient in the covariance K is K^-1 - K^-1 y y'K^-1.
    const Matrix covariance_gradient = inverse_from_factor(factor) - weights * weights.transpose();
    const Matrix preactivation_gradient =
        (signal * covariance_gradient * features).array() * (1 - features.array().square());
    gradient << (inputs_of(designs).transpose() * preactivation_gradient).reshaped(),
        0.5 * covariance_gradient.cwiseProduct(signal_covariance).sum(), 0.5 * noise * covariance_gradient.trace();
    return 0.5 * targets.dot(weights) + factor.diagonal().array().log().sum();
  }

  Device device_;
  Index dimension_;
  Vector start_, parameters_, weights_, maxima_ = Vector(maxima);
  Matrix inverse_factor_;
  double centre_ = 0, unit_ = 1, noise_ = 1;
};

void search_by_entropy(DesignRun& designs) {
  EntropyModel model(designs);
  search_in_stages(designs, model);
}

const RegisterMethod mesbo{{
    .name = "mesbo",
    .summary = "Bayesian optimisation by max-value entropy search, on a network's features",
    .citation = "S. Zhang, F. Yang, D. Zhou and X. Zeng, \"Bayesian methods for the yield optimization of analog and "
                "SRAM circuits\", ASP-DAC, 2020",
    .fidelity = Fidelity::reconstruction,
    .options = staged_search_options(),
    .departures = {"The model and the acquisition follow the paper. It gives no yield estimator, so that is `weibo`'s.",
                   "The paper's covariance of the weights and its sign of the standardised gap are corrected.",
                   "The network is fitted by L-BFGS within bounds."},
    .is_unbiased = false,
    .default_budget = 5000,
    .run = search_by_entropy,
}};

}  // namespace

/// z phi(z) / (2 Phi(z)) - ln Phi(z), with the ratio taken in logarithms so that it is finite far below zero.
double entropy_gain(double sigmas) {
  const double log_cdf = log_normal_cdf(sigmas);
  return 0.5 * sigmas * std::exp(-0.5 * sigmas * sigmas - log_cdf) / std::sqrt(2 * std::numbers::pi) - log_cdf;
}

}  // namespace yieldbench
