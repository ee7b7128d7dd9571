#pragma once

#include "estimators/core/run.h"
#include "estimators/sampling/weight_sum.h"

namespace yieldbench {

/// Simulated samples, with ln p/q for the density q that drew them.
struct WeightedBatch {
  Samples points;
  Vector log_weights;
  Margins margins;
};

/// The estimation stage of an importance-sampling method: simulates batches, sums their weights and reports.
class ImportanceSampler {
 public:
  ImportanceSampler(Run& run, Index batch) : run_(run), stream_(run.random.substream("estimation")), batch_(batch) {}

  /// One batch from a mixture.
  WeightedBatch sample(const Mixture& proposal);
  /// Batches from one mixture until the run converges.
  void finish(const Mixture& proposal);

  /// For proposals of other kinds: the rows of `stream()` that the next batch takes, and then the batch itself.
  SampleRange next_range() const { return {drawn_, run_.simulator.affordable(batch_)}; }
  const RandomStream& stream() const { return stream_; }
  WeightedBatch simulate(Samples points, Vector log_weights);

  /// Leaves every batch so far out of the estimate, as presamples are.
  void restart() { sum_ = {}; }

 private:
  Run& run_;
  RandomStream stream_;
  Index batch_;
  WeightSum sum_;
  std::int64_t drawn_ = 0;
};

Option batch_option(std::int64_t size = 100);
Option defensive_option();

/// Plain draws until the run converges. `so_far` holds the first `drawn` samples of the stream "plain".
void sample_plainly(Run& run, Index least_batch, Tally so_far = {}, std::int64_t drawn = 0);

}  // namespace yieldbench
