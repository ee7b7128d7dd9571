#pragma once

#include "analyses/bench.h"

namespace yieldbench {

/// One output over plain samples. A figure that cannot be had is NaN.
struct OutputSummary {
  std::string name;
  double nominal = 0, mean = 0, deviation = 0;
  /// Infinite where there is none.
  Interval limits{-infinity, infinity};
  /// The distance from the mean to the nearer limit, over three deviations.
  double cpk = not_a_number;
  std::int64_t out_of_spec = 0;
  /// Each device's or variable's share of the variance, the largest first. What they leave is their interplay.
  std::vector<Diagnosis::Share> contributions;
  /// The values of the samples that gave one, in ascending order.
  Vector sorted;
};

struct SampleRecord {
  Problem problem;
  std::uint64_t seed = 0;
  /// A row a sample.
  Matrix values;
  std::vector<OutputSummary> outputs;
  Spending spending;
  GpuUse gpu;
  Names warnings;
  /// False if the model has given a reason to doubt its outputs.
  bool is_trusted = true;

  /// Empty if the problem has no corners.
  std::string corner() const { return problem.corners.empty() ? "" : problem.corners.front().name; }
};

constexpr std::int64_t default_samples = 500, most_samples = 10'000'000;

/// The problem that `sample_outputs` simulates: that at its first corner.
Problem sampled_problem(const Problem& problem);

/// Plain Monte Carlo at the problem's first corner. An interrupt leaves the samples so far.
SampleRecord sample_outputs(const Problem& problem, std::int64_t count, std::uint64_t seed,
                            const Resources& resources = {});

std::string to_json(const SampleRecord& record);
/// A row a sample: its variables in the user's units, and then its outputs.
std::string samples_as_csv(const SampleRecord& record);

}  // namespace yieldbench
