#pragma once

#include "analyses/records/record.h"

// The one place that gives a result its status.
namespace yieldbench {

/// What ended a run.
enum class Ending { budget, method, interrupt };

/// What is known of an estimate beside the estimate itself.
struct Evidence {
  /// The method's stopping rule was met.
  bool is_converged = false;
  double target_fom = 0;
  std::int64_t simulations = 0, failures_seen = 0;
  Ending ending = Ending::budget;
  /// Those of the model and the method, which hold for every estimate of the run.
  Names doubts;
};

/// Adds the reasons for any status but `converged` to the warnings.
Status judge(const Estimate& estimate, const Evidence& evidence, Names& warnings);

/// The same for each corner, of which `failures_seen` has a count, and then for the record as a whole.
void judge_corners(const Evidence& evidence, const Indices& failures_seen, Record& record);

/// Whether a result answers its question: it has converged, or its rate is too small to matter. The exit status is then
/// 0.
bool is_conclusive(Status status, const Estimate& estimate);

}  // namespace yieldbench
