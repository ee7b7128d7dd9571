#pragma once

#include "benchmarks/report/table.h"
#include "benchmarks/study/scoring.h"

namespace yieldbench {

/// The mean processor time of each method on each problem, and its calculated time with an A100.
std::string timings_as_csv(const std::vector<ProblemScores>& problems);

struct Forecast {
  /// A row for each method on each problem.
  Table table;
  double seconds = 0;
  /// Runs of a method that has never been timed.
  Index unknown = 0;
  /// Calculated, for one core beside an A100.
  double a100_seconds = 0;
};

/// How long planned runs will take one core: from stored runs like them, or else from the built-in timings,
/// which are scaled to this core's speed.
Forecast forecast(const std::vector<Record>& planned, const std::vector<Record>& stored);

}  // namespace yieldbench
