#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/fitted_proposal.h"
#include "estimators/sampling/resampling.h"
#include "surrogates/von_mises_fisher.h"

namespace yieldbench {
namespace {

/// q(x) = sum_l b_l vMF_l(x / r) Nakagami_l(r) / r^(D - 1) with r = |x|, fitted by expectation-maximisation.
void adapt_directional_mixture(Run& run) {
  constexpr double effective_per_component = 10.0;  // set by hand: a fit to a few heavy weights collapses on them
  const double defensive = run.options.real("defensive");
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  FittedProposalSampler sampler(run, std::move(*history));
  const Index components = std::max(run.options.count("components"), sampler.regions());
  const auto fit = [&](const Samples& points, const Vector& weights) {
    const ScopedTimer timer = run.time_training();
    DirectionalMixture mixture =
        fit_directional_mixture(points, weights, components, run.device, run.random.substream("clusters"));
    for (DirectionalComponent& component : mixture) component.share *= 1 - defensive;
    if (defensive > 0) mixture.push_back(DirectionalComponent::standard(sampler.dimension(), defensive));
    return mixture;
  };

  // Fit q to the presampled failures, with equal weights.
  DirectionalMixture proposal = fit(sampler.start(), Vector::Ones(sampler.start().rows()));
  for (std::int64_t fitted_at = 0; !run.converged();) {
    const SampleRange range = sampler.next_range();
    // Refit to the failures weighted by p/q. To save time, that waits until the samples have grown by a tenth.
    if (sampler.failures().rows() >= fewest_failures && 10 * range.first >= 11 * fitted_at) {
      proposal = fit(sampler.failures(), tempered_weights(sampler.log_weights(), effective_per_component * components));
      fitted_at = range.first;
    }
    // Draw from q, and estimate P = mean of I p/q over all batches.
    const Samples points = draw(proposal, run.device, sampler.stream(), range);
    const Matrix parts = log_joint_densities(proposal, points, run.device);
    Vector log_weights = log_standard_density(points);
    for (Index i = 0; i < points.rows(); ++i) log_weights[i] -= log_sum_exp(parts.row(i));
    sampler.simulate(points, log_weights);
  }
}

const RegisterEstimator ngais{{
    .name = "ngais",
    .summary = "a mixture of von Mises-Fisher densities, refitted to the weighted failures",
    .citation =
        "X. Shi, H. Yan, C. Li, J. Chen, L. Shi and L. He, \"A non-Gaussian adaptive importance sampling method for "
        "high-dimensional and multi-failure-region yield analysis\", ICCAD, 2020; after CIS's summary",
    .fidelity = Fidelity::reconstruction,
    .options = combine({presampling_options(50),
                        failure_set_options(),
                        {batch_option(500), defensive_option(), Option::count("components", 3, "of the mixture")}}),
    .departures =
        {std::string(refinement_departure),
         "Best form: the mixture acts only in the span of those points, and has at least one component for each.",
         "The description gives no law for the radius. It is Nakagami's, as in the ERA group's codes, and never "
         "narrower than the nominal one.",
         "For the fit alone, weights are flattened until each component has ten effective failures."},
    .run = adapt_directional_mixture,
}};

}  // namespace
}  // namespace yieldbench
