#pragma once

#include "estimators/sampling/importance.h"
#include "estimators/sampling/subspace.h"

namespace yieldbench {

/// The failures that a method centres its proposal on: as they were sampled, reduced with the option `subspace`, or
/// else with the option `refine` replaced at the start by the likeliest point of each region.
class FailureSet {
 public:
  FailureSet(Run& run, History presamples);
  /// Without refinement.
  FailureSet(Run& run, History presamples, bool reduces);

  /// The presamples' failures and then, once batches are added, the likeliest `most` of all.
  const Samples& centres() const { return centres_; }
  void add(const WeightedBatch& batch, Index most);
  /// A batch's failures, in its order, without keeping them.
  Samples centres_in(const WeightedBatch& batch) const;

  bool is_reduced() const { return subspace_.has_value(); }
  bool is_refined() const { return is_refined_; }

 private:
  void learn();

  Run& run_;
  History history_;
  std::optional<Subspace> subspace_;
  Index learnt_from_ = 0;
  Samples centres_;
  bool is_refined_ = false;
};

/// The options `refine` and `subspace`.
std::vector<Option> failure_set_options();

/// The row of least norm.
Vector nearest_of(const Samples& points);

/// For methods that aim at one region: simulates the point opposite their shift, and casts doubt on the run if it
/// fails.
void check_opposite_side(Run& run, const Vector& shift);

/// Whether one point fails. It costs a simulation.
bool fails_at(Run& run, const Vector& point);

/// Halves the way between a point that passes and one that fails, and returns the last that failed.
Vector bisect(Run& run, Vector passing, Vector failing, int steps);

}  // namespace yieldbench
