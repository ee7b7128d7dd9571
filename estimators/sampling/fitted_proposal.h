#pragma once

#include "estimators/sampling/failure_set.h"

namespace yieldbench {

/// The state of a method that fits a density to its weighted failures, batch after batch.
class FittedProposalSampler {
 public:
  FittedProposalSampler(Run& run, History presamples);

  /// Of the frame in which the density lives. Every point below is in its coordinates.
  Index dimension() const { return frame_.dimension(); }
  /// The presampled failures, which have no weights.
  const Samples& start() const { return start_; }
  bool is_reduced() const { return is_reduced_; }
  /// The failure regions that refinement has found, or 0 without it.
  Index regions() const { return regions_; }

  const RandomStream& stream() const { return sampler_.stream(); }
  SampleRange next_range() const { return sampler_.next_range(); }
  /// Simulates the next batch, and keeps its failures.
  void simulate(const Samples& points, const Vector& log_weights);

  void restart() { sampler_.restart(); }

  /// The failures of greatest weight so far.
  const Samples& failures() const { return failures_; }
  const Vector& log_weights() const { return log_weights_; }

 private:
  FittedProposalSampler(Run& run, const FailureSet& presampled);

  Run& run_;
  Frame frame_;
  bool is_reduced_;
  Index regions_;
  Samples start_;
  ImportanceSampler sampler_;
  Samples failures_;
  Vector log_weights_;
};

}  // namespace yieldbench
