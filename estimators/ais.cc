#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"
#include "estimators/sampling/region_proposal.h"

namespace yieldbench {
namespace {

void resample_centres(Run& run) {
  // Presample n failures mu_j, and start from q = (1/n) sum_j N(mu_j, I).
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  const FailureSet failures(run, std::move(*history));
  const auto equal_gaussians = [](const Samples& centres) {
    return Mixture::of_unit_gaussians(centres, Vector::Zero(centres.rows()));
  };
  const Mixture start =
      failures.is_refined() ? mixture_by_tail_probability(failures.centres()) : equal_gaussians(failures.centres());
  Mixture proposal = start;
  RandomSequence random(run.random.substream("resampling"));
  ImportanceSampler sampler(run, run.options.count("batch"));
  while (!run.converged()) {
    // Draw from q, and estimate P = mean of I p/q over all batches.
    const WeightedBatch batch = sampler.sample(proposal);
    if (!batch.margins.fails.any()) continue;
    const ScopedTimer timer = run.time_training();
    // Resample n centres from this batch's failures, in proportion to p/q.
    const Vector weights = normalised_weights(rows_at(batch.log_weights, batch.margins.failing_rows()));
    proposal = equal_gaussians(rows_at(failures.centres_in(batch),
                                       run.device.resample(weights, run.options.count("failures"), random.uniform())));
    if (failures.is_refined()) proposal = in_equal_halves(start, proposal);
  }
}

const RegisterEstimator ais{{
    .name = "ais",
    .summary = "equal Gaussians on failures, which are resampled by weight after each batch",
    .citation = "X. Shi, F. Liu, J. Yang and L. He, \"A fast and robust failure analysis of memory circuits using "
                "adaptive importance sampling method\", DAC, 2018; after bibo-szu's unofficial code",
    .fidelity = Fidelity::public_code,
    .options = combine({presampling_options(100), failure_set_options(), {batch_option(300)}}),
    .departures = {std::string(refinement_departure),
                   "Best form: those points keep half of the mixture, since resampled failures bring their noise back.",
                   "Resampling is systematic, and from the latest batch alone, whose weights are comparable."},
    .run = resample_centres,
}};

}  // namespace
}  // namespace yieldbench
