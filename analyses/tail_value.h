#pragma once

#include "analyses/estimation.h"

namespace yieldbench {

/// A value of an output, and how rarely it is passed, as the sigma with the same one-sided probability.
struct TailPoint {
  double value = 0;
  double sigma = 0;
  double sigma_error = 0;  ///< the standard error
};

/// The value that an output passes with the probability Phi(-sigma).
struct TailValue {
  std::string output;
  bool is_upper = true;
  double sigma = 0;
  double value = not_a_number;
  Interval ci95{-infinity, infinity};
  /// The quantiles of plain samples, and the estimates that led out into the tail.
  std::vector<TailPoint> bulk, estimates;
};

struct TailRecord {
  std::string problem, method;
  std::uint64_t seed = 0;
  Index variables = 0;
  /// One for each limit of the problem.
  std::vector<TailValue> tails;
  std::int64_t simulations = 0, failed_simulations = 0, batches = 0;
  Status status = Status::converged;
  Names warnings;
  GpuUse gpu;
  /// Empty if the problem has none.
  std::string corner;
};

constexpr double largest_sigma = 8;

/// Moves each limit in turn, with a run of the request's method at each step, until two runs close in on that sigma.
/// The request's budget is for all of them together.
TailRecord find_tail_values(const Problem& problem, const Request& request, double sigma,
                            const Resources& resources = {});

std::string to_json(const TailRecord& record);

}  // namespace yieldbench
