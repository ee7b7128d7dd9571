#include "estimators/corners/counting.h"
#include "support/math/linear_algebra.h"

namespace yieldbench {
namespace {

/// Both as in the author's code. The rounds end at a relative change of `round_tolerance` / N.
constexpr int most_iterations = 3000;
constexpr double round_tolerance = 0.1;
/// Of the samples between two fits. Set by hand, to keep the fits few.
constexpr double growth = 0.2;

/// The yields b under a prior N(mu, Sigma), given M_k passes in N samples. For corners with both passes and failures.
Vector posterior_mode(const Eigen::ArrayXd& passes, double samples) {
  // c_k(b) = M_k / b^2 + (N - M_k) / (1 - b)^2, the second derivative of the negative log likelihood.
  const auto curvatures = [&](const Eigen::ArrayXd& b) -> Vector {
    return passes / b.square() + (samples - passes) / (1 - b).square();
  };
  const Index count = passes.size();
  // Start with every mu_k = mean of M_k / N, and Sigma = (I + 11') / (2 c_1(mu)), a correlation of 1/2.
  Vector prior_mean = Vector::Constant(count, passes.mean() / samples);
  const Matrix identity = Matrix::Identity(count, count);
  Matrix precision = solve_symmetric((identity.array() + 1) / (2 * curvatures(prior_mean)[0]), identity);
  Vector mode = (passes + 0.5) / (samples + 1);
  for (int round = 0; round < most_iterations; ++round) {
    // Newton's method: b <- b - H^-1 r, with H = Sigma^-1 + diag c(b) and
    // r = Sigma^-1 (b - mu) + (N b - M) / (b (1 - b)).
    Matrix hessian;
    for (int newton = 0; newton < most_iterations; ++newton) {
      const Eigen::ArrayXd b = mode;
      hessian = precision + Matrix(curvatures(b).asDiagonal());
      Vector step =
          solve_symmetric(hessian, precision * (mode - prior_mean) + ((samples * b - passes) / (b * (1 - b))).matrix());
      while (((b - step.array() - 0.5).abs() >= 0.5).any()) step /= 2;  // stay within (0, 1)
      mode -= step;
      if (step.norm() < 1e-12) break;
    }
    // Each round counts the data again and drifts towards their plain shares, so all the gain is in stopping here.
    if ((mode - prior_mean).norm() < round_tolerance / samples * prior_mean.norm()) break;
    // The posterior is the next prior: mu <- b, Sigma <- H^-1.
    prior_mean = mode;
    precision = hessian;
  }
  return mode;
}

const RegisterMethod bi_bd{{
    .name = "bi-bd",
    .summary = "pass counts, drawn together by a Gaussian prior on the yields",
    .citation = "Z. Gao, J. Tao, D. Zhou and X. Zeng, \"Efficient parametric yield estimation over multiple process "
                "corners via Bayesian inference based on Bernoulli distribution\", IEEE TCAD 39(10), 2019",
    .fidelity = Fidelity::public_code,
    .departures = {"Newton's method starts at the smoothed shares, and not at random.",
                   "A corner where all or none pass is left out of the fit. Intervals are those of the counts."},
    .is_unbiased = false,
    .default_budget = 1'000'000,
    .run = [](CornerRun& corners) { count_at_corners(corners, growth, infer_with_gaussian_prior); },
}};

}  // namespace

Vector infer_with_gaussian_prior(const Vector& passes, double samples) {
  Vector yields = passes / samples;
  const Indices mixed = indices_where(passes.size(), [&](Index k) { return passes[k] > 0 && passes[k] < samples; });
  if (!mixed.empty()) yields(mixed) = posterior_mode(rows_at(passes, mixed), samples);
  return yields;
}

}  // namespace yieldbench
