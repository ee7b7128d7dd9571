#pragma once

#include "analyses/records/record.h"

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
  /// Monte Carlo's cost at the same figure of merit, over the simulations spent for each run that is neither wrong nor
  /// capped. NaN if under half of the runs are such.
  double speed_up = not_a_number;
  double wrong = not_a_number;
  double intervals_held = not_a_number;
  double not_converged = 0;
  double mean_seconds = 0;
  double capped = 0;
};

template <class Measure>
Eigen::ArrayXd each_run(const Score& score, const Measure& measure) {
  Eigen::ArrayXd values(score.runs.size());
  for (Index i = 0; i < values.size(); ++i) values[i] = static_cast<double>(measure(*score.runs[i]));
  return values;
}

/// A run's errors over the corners that have a reference. NaN where none counts.
struct YieldErrors {
  /// The mean, over the corners whose true yield is above 1%, of the yield's error over that yield.
  double relative = 0;
  double absolute = 0;
  double intervals_held = 0, scored = 0;
};

YieldErrors yield_errors(const Record& run);

struct ProblemScores {
  const Record* sample = nullptr;  ///< any run, for the problem's name, size and reference
  std::vector<Score> methods;
};

/// In the study's order, whatever the order of the records, which must outlive the result.
std::vector<ProblemScores> score_runs(const std::vector<Record>& records);

/// Its problem's or, if it was for a single corner, that corner's.
const std::optional<Reference>& reference_of(const Record& run);

/// The size of its error over that reference. NaN without one.
double relative_error(const Record& run);

/// Whether a run is further from its reference than `wrong_beyond`.
bool is_wrong(const Record& run);
/// Whether it converged, and is not wrong.
inline bool is_solved(const Record& run) { return run.status == Status::converged && !is_wrong(run); }
inline bool is_wrong_yet_converged(const Record& run) { return run.status == Status::converged && is_wrong(run); }
/// Its last estimate within that many simulations. The rate is 0 if it had none.
TracePoint estimate_after(const Record& run, double simulations);
/// Whether a budget ended the run, so that its simulations are no count of what the method needs.
bool is_capped(const Record& run);

/// The harness's estimate at an optimiser's design. A run that crashed counts as a design that always fails.
double judged_rate(const Record& run);
double over_optimum(const Record& run);
/// CIS's optimality-cost ratio: the yield over the simulations.
double optimality_over_cost(const Score& score);

/// The interval [0, 1] says nothing, and does not count.
bool holds(const Interval& interval, double truth);
bool interval_holds(const Record& run);

/// Over the whole time of those runs that record it, if any does.
std::optional<GpuUse> gpu_use_of(const std::vector<const Record*>& runs);

/// (1 - P) / (fom^2 P)
double monte_carlo_cost(double p_fail, double fom);

}  // namespace yieldbench
