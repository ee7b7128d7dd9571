#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// Xing et al. 2024, Algorithm 1.
void sample_from_failure_mixture(Run& run) {
  const bool interpolates = run.options.choice("equation") == "7";
  // Input: the set D of presampled failures.
  std::optional<History> history = presample(run, "onion");
  if (!history) return;
  FailureSet failures(run, std::move(*history));
  ImportanceSampler sampler(run, run.options.count("batch"));
  while (!run.converged()) {  // Step 7: until std(P) / P meets the target
    const Samples& centres = failures.centres();
    // Step 3, Eq. 8: q(x) = sum_i b_i N(x; x_i, I) over D, with b_i proportional to p(x_i), or solved from Eq. 7.
    const Mixture proposal = interpolates ? mixture_by_interpolation(centres) : mixture_by_density(centres);
    // Steps 4 and 5: draw K points from q, and estimate P = mean of I p/q over all t K draws.
    const WeightedBatch batch = sampler.sample(proposal);
    // Step 6: the new failures join D.
    failures.add(batch, run.options.count("components"));
  }
}

const RegisterEstimator efial{{
    .name = "efial",
    .summary = "a Gaussian on every failure so far, weighted by its density",
    .citation = "W. W. Xing, Y. Liu, W. Fan and L. He, \"Every failure is a lesson: utilizing all failure samples to "
                "deliver tuning-free efficient yield estimation\", DAC, 2024",
    .fidelity = Fidelity::paper,
    .options = combine(
        {presampling_options(50),
         failure_set_options(),
         {batch_option(), Option::choice("equation", {"8", "7"}, "8 is the closed form; 7 solves for the shares"),
          Option::count("components", 1000, "the most failures that the mixture keeps")}}),
    .departures = {std::string(refinement_departure),
                   "The paper names no presampler for its main tables; onion sampling stands as the original.",
                   "Eq. 7 is solved with the shares held at or above zero, since a density needs that.",
                   "Only the likeliest failures are kept, which bounds the cost of a long run."},
    .run = sample_from_failure_mixture,
}};

}  // namespace
}  // namespace yieldbench
