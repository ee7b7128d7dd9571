#pragma once

#include "benchmarks/compare/comparison.h"

namespace yieldbench {

/// The earlier and the later runs of one method on one problem, or on all.
struct RunsCompared {
  std::string subject;
  std::vector<const Record*> before, after;
  bool is_pooled = false;
};

/// The regressions that one run is enough to show: runs that are missing, crashes, and answers that are newly far off
/// and marked `converged`. Each row is one method on one problem, and has earlier runs.
std::vector<Difference> broken_rules(const std::vector<RunsCompared>& rows);

}  // namespace yieldbench
