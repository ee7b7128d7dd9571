#include "estimators/cross_entropy.h"

#include "estimators/core/method.h"
#include "estimators/sampling/gaussian.h"
#include "estimators/sampling/resampling.h"
#include "estimators/sampling/severity.h"

namespace yieldbench {
namespace {

/// CV^2 = N / N_eff - 1
double coefficient_of_variation(const Vector& weights) {
  return std::sqrt(std::max(0.0, weights.size() / effective_count(weights) - 1));
}

/// The stopping rule: the CV of I / Phi(-g / width) is at most `variation`.
bool is_close_to_indicator(const Vector& severity, double width, double variation) {
  Vector ratios(severity.size());
  for (Index i = 0; i < ratios.size(); ++i) ratios[i] = severity[i] < 0 ? 1 / normal_cdf(-severity[i] / width) : 0;
  return ratios.sum() > 0 && coefficient_of_variation(ratios) <= variation;
}

/// The targets are p Phi(-g / width) for the margin g, and approach p I as the width falls.
void improved_cross_entropy(Run& run) {
  constexpr int first_width_factor = 10;  // as in the ERA code; the first target is then nearly p
  constexpr int farthest_sigmas = 12;     // Phi(-12) < 1e-32, so nothing further out matters
  const Options& options = run.options;
  const double variation = options.real("variation");
  const bool fits_covariance = run.dimension() <= options.count("full_covariance_up_to");
  // Start from q = p.
  WideGaussian proposal(Vector::Zero(run.dimension()));
  std::optional<Severity> severity_of;
  double width = infinity;
  for (Index round = 0; round < options.count("rounds"); ++round) {
    // Draw from q and simulate.
    const SampleRange range{0, run.simulator.affordable(options.count("samples"))};
    const WeightedBatch batch = proposal.draw(run.device, run.random.substream(round), range);
    const Margins margins = run.simulator.evaluate(batch.points);
    const ScopedTimer timer = run.time_training();
    if (!severity_of) severity_of.emplace(margins);
    const Vector severity = (*severity_of)(margins);
    if (round == 0) width = first_width_factor * std::max(1e-6, severity.cwiseAbs().cwiseMin(1e6).mean());
    if (is_close_to_indicator(severity, width, variation)) break;
    // Narrow the width until c = (p/q) Phi(-g / width) has the wanted CV.
    width = next_width(batch.log_weights, severity, width, variation);
    const Vector weights = smoothed_weights(batch.log_weights, severity, width);
    // Refit q to the c-weighted mean and, in few variables, covariance.
    proposal = fits_covariance ? WideGaussian(batch.points, weights)
                               : WideGaussian(batch.points.cast<double>().transpose() * weights);
    if (proposal.mean().norm() > farthest_sigmas + std::sqrt(run.dimension())) break;
  }
  if (run.simulator.failures_seen() == 0) return;
  // P = mean of I p/q, on fresh draws.
  ImportanceSampler sampler(run, options.count("batch"));
  finish_with(run, sampler, proposal);
}

const RegisterEstimator cross_entropy{{
    .name = "cross-entropy",
    .summary = "a Gaussian fitted to ever sharper smoothings of the failure region",
    .citation =
        "I. Papaioannou, S. Geyer and D. Straub, \"Improved cross entropy-based importance sampling with a flexible "
        "mixture model\", Reliability Engineering & System Safety 191, 2019; after the ERA group's code",
    .fidelity = Fidelity::public_code,
    .options = {batch_option(), Option::count("samples", 1000, "in each round", 20),
                Option::count("rounds", 20, "the most rounds"),
                Option::real("variation", 1.5, "the coefficient of variation that each round's weights aim at", 0.1,
                             10),
                Option::count("full_covariance_up_to", 20, "with more variables than this, only the mean is fitted",
                              0)},
    .departures =
        {"Variances under 1 are raised to 1, since a narrower Gaussian gives the weights an infinite variance.",
         "The estimate comes from fresh draws, and not from the round that happened to meet the criterion."},
    .run = improved_cross_entropy,
}};

}  // namespace

Vector smoothed_weights(const Vector& log_weights, const Vector& severity, double width) {
  Vector logs = log_weights;
  for (Index i = 0; i < logs.size(); ++i) logs[i] += log_normal_cdf(-std::min(severity[i] / width, 1e100));
  return normalised_weights(logs);
}

double next_width(const Vector& log_weights, const Vector& severity, double width, double variation) {
  // A geometric grid down to 6e-6 of the width, searched coarsely and then by halving. Its sizes are set by hand.
  constexpr double grid_ratio = 0.997;
  constexpr int most_steps = 4000, coarse_steps = 64;
  const auto width_at = [&](int step) { return width * std::pow(grid_ratio, step); };
  int best = 1;
  double least_gap = infinity;
  const auto try_step = [&](int step) {
    const double excess = coefficient_of_variation(smoothed_weights(log_weights, severity, width_at(step))) - variation;
    if (std::abs(excess) < least_gap) std::tie(best, least_gap) = std::pair(step, std::abs(excess));
    return excess;
  };
  // The proposal fits the last target imperfectly, so the variation can start above its aim and dip on the way down.
  for (int step = 1; step <= most_steps; step += coarse_steps) {
    if (const double excess = try_step(step); excess > least_gap + variation) break;
  }
  for (int reach = coarse_steps / 2; reach >= 2; reach /= 2) {
    for (const int step : {best - reach, best + reach}) {
      if (step >= 1) try_step(step);
    }
  }
  return width_at(best);
}

}  // namespace yieldbench
