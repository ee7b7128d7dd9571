#pragma once

#include "benchmarks/compare/comparison.h"

namespace yieldbench {

/// The earlier and the later runs of one method on one problem, or on all.
struct RunsCompared {
  std::string subject;
  std::vector<const Record*> before, after;
  bool is_pooled = false;
};

/// Adds the regressions that need no statistics: runs that are missing, crashes, and answers that are newly wrong and
/// marked `converged`. Each row is one method on one problem.
void apply_hard_rules(const std::vector<RunsCompared>& rows, Comparison& comparison);

}  // namespace yieldbench
