#pragma once

#include "benchmarks/record.h"

namespace yieldbench {

/// A run is wrong when it is further than this from the reference.
constexpr double wrong_beyond = 0.3;

/// All the runs of one method on one problem. None is left out. Figures that need a reference are NaN without one.
struct Score {
  std::string method;
  std::vector<const Record*> runs;  ///< by seed

  double mean_estimate = 0;
  double error_of_mean = not_a_number;
  /// The root mean square of the runs' relative errors.
  double rmse = not_a_number;
  double mean_simulations = 0;
  double median_simulations = 0;
  /// Over Monte Carlo's cost at the same figure of merit.
  double speed_up = not_a_number;
  double wrong = not_a_number;
  double intervals_held = not_a_number;
  double not_converged = 0;
  double mean_seconds = 0;
};

struct ProblemScores {
  const Record* sample = nullptr;  ///< any run, for the problem's name, size and reference
  std::vector<Score> methods;
};

/// In the study's order, whatever the order of the records, which must outlive the result.
std::vector<ProblemScores> score_runs(const std::vector<Record>& records);

/// The interval [0, 1] says nothing, and does not count.
bool interval_holds(const Record& run);

/// (1 - P) / (fom^2 P)
double monte_carlo_cost(double p_fail, double fom);

}  // namespace yieldbench
