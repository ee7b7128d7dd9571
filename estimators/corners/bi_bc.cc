#include "estimators/corners/counting.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

double log_beta(double a, double b) { return std::lgamma(a) + std::lgamma(b) - std::lgamma(a + b); }

void infer_with_beta_prior(CornerRun& corners) {
  constexpr double growth = 0.2;  // of the samples between two fits; set by hand, to keep the fits few
  const bool is_tied = corners.run.options.choice("prior") == "tied";
  count_at_corners(corners, growth, [&](const Vector& passes, double samples) {
    // Maximise the evidence over alpha and the strength L. With M_k passes in N, the mode is (alpha_k + M_k) / (L + N).
    return fit_beta_prior(passes, samples, is_tied, corners.run.random.substream("starts")).modes(passes, samples);
  });
}

const RegisterMethod bi_bc{{
    .name = "bi-bc",
    .summary = "pass counts, with Beta priors of one strength fitted by their evidence",
    .citation =
        "J. Shi, Z. Gao, J. Tao, Y. Su, D. Zhou and X. Zeng, \"Multi-corner parametric yield estimation via Bayesian "
        "inference on Bernoulli distribution with conjugate prior\", ISCAS, 2020; after its authors' slides",
    .fidelity = Fidelity::reconstruction,
    .options = {Option::choice("prior", {"free", "tied"}, "tied is our variant, with one prior for all corners")},
    .departures =
        {"The slides give no defaults. Ours are 10 starts around half of the samples, and a strength of at most "
         "10 times their number.",
         "Solved to convergence, the free prior gives nearly the plain shares. Intervals are those of the counts."},
    .is_unbiased = false,
    .default_budget = 1'000'000,
    .run = infer_with_beta_prior,
}};

}  // namespace

/// sum_k ln B(a_k + M_k, b_k + N - M_k) - ln B(a_k, b_k), for the prior Beta(a_k, b_k).
double BetaPrior::log_evidence(const Vector& passes, double samples) const {
  double sum = 0;
  for (Index k = 0; k < passes.size(); ++k) {
    const double a = alphas[k] + 1, b = strength - alphas[k] + 1;
    sum += log_beta(a + passes[k], b + samples - passes[k]) - log_beta(a, b);
  }
  return sum;
}

BetaPrior fit_beta_prior(const Vector& passes, double samples, bool is_tied, const RandomStream& stream) {
  // Set by hand, as the slides give no defaults. L needs a bound, since the free prior's evidence keeps rising.
  constexpr int starts = 10, most_strength_per_sample = 10;
  constexpr double first_strength_share = 0.05;  // of that bound, so the first L is N / 2
  constexpr double difference = 1e-7;            // of the central differences, in the unit box
  const Index free = is_tied ? 1 : passes.size();
  // Each alpha as a share of the strength, and the strength as a share of its bound, so that the search is in a box.
  const auto prior_at = [&](const Vector& at) {
    const double strength = most_strength_per_sample * samples * at[free];
    return BetaPrior{strength * at.head(free).replicate(passes.size() / free, 1), strength};
  };
  const Objective cost =
      with_differences([&](const Vector& at) { return -prior_at(at).log_evidence(passes, samples); }, difference);
  RandomSequence random(stream);
  Minimum best;
  for (int start = 0; start < starts; ++start) {
    Vector at(free + 1);
    for (Index k = 0; k < free; ++k) {
      // The share of passes in a random half of the samples.
      const double share = (is_tied ? passes.mean() : passes[k]) / samples;
      at[k] = share + random.normal() * std::sqrt(share * (1 - share) / samples);
    }
    at[free] = first_strength_share * std::exp(start == 0 ? 0 : random.normal());
    const Minimum found = minimise(cost, at, Box::unit(free + 1), {.evaluations = 300, .tolerance = 1e-11});
    if (found.value < best.value) best = found;
  }
  return prior_at(best.point);
}

}  // namespace yieldbench
