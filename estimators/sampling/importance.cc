#include "estimators/sampling/importance.h"

namespace yieldbench {

WeightedBatch ImportanceSampler::sample(const Mixture& proposal) {
  Samples points = run_.device.draw(proposal, stream_, next_range());
  Vector log_weights = run_.device.log_weights(proposal, points);
  return simulate(std::move(points), std::move(log_weights));
}

void ImportanceSampler::finish(const Mixture& proposal) {
  while (!run_.converged()) sample(proposal);
}

WeightedBatch ImportanceSampler::simulate(Samples points, Vector log_weights) {
  run_.end_search();
  Margins margins = run_.simulator.evaluate(points);
  drawn_ += points.rows();
  sum_.add(log_weights, margins);
  run_.report(sum_.running_estimate());
  return {std::move(points), std::move(log_weights), std::move(margins)};
}

Option batch_option(std::int64_t size) {
  return Option::count("batch", size, "simulations between two checks of the stopping rule");
}

Option defensive_option() {
  return Option::real("defensive", 0.1, "share of draws from the nominal density, which bounds the weights", 0, 0.5);
}

void sample_plainly(Run& run, Index least_batch, Tally so_far, std::int64_t drawn) {
  // Batches grow with the run, which overshoots by at most 2% and keeps a fast model in its kernel.
  constexpr std::int64_t growth = 50, largest_batch = 1 << 24;
  const RandomStream stream = run.random.substream("plain");
  for (;;) {
    if (drawn > 0) {
      Estimate estimate = Estimate::from_counts(so_far.failures, drawn);
      if (so_far.failures > 0 && run.simulator.failed_simulations_fail()) {
        estimate.failed_simulation_share = static_cast<double>(so_far.undefined) / static_cast<double>(so_far.failures);
      }
      if (run.report(estimate)) return;
    }
    const std::int64_t count = run.simulator.affordable(std::max(least_batch, std::min(drawn / growth, largest_batch)));
    so_far = MergeTallies{}(so_far, run.simulator.count_failures(stream, {drawn, count}));
    drawn += count;
  }
}

}  // namespace yieldbench
