#pragma once

#include "analyses/design/kernel_rate.h"
#include "problems/model.h"

namespace yieldbench {

struct TwinRequest {
  std::int64_t training_simulations = 4000;
  std::int64_t validation_simulations = 2000;
  std::uint64_t seed = 1;
};

/// How well a twin matches its problem on simulations that it was not fitted to.
struct TwinValidation {
  /// For each output, the twin's RMS error over the output's standard deviation.
  Vector bulk_errors, boundary_errors;
  /// The share of samples from a proposal on the boundary that both pass or both fail.
  double agreement = 1;
  /// The same for samples at 2.5 times the spread, which would show a failure region that the twin lacks.
  double wide_agreement = 1;
  std::int64_t boundary_samples = 0;
  std::int64_t failed_simulations = 0;

  /// From the kernels.
  Rate twin_rate;
  /// By importance sampling on the simulator alone.
  Rate simulated_rate;
  /// The twin's rate plus the weighted disagreements: unbiased for any twin, and far less noisy for a good one.
  Rate corrected_rate;
  /// Each limit's own failure rate on the twin, roughly: from the boundary samples alone.
  Vector limit_rates;
  /// The fewest variables that hold 99% of each output's sensitivity at the boundary, taken together.
  Index variables_that_matter = 0;
};

struct FittedTwin {
  Twin twin;
  /// One a corner, at the nominal design.
  std::vector<TwinValidation> validations;
  /// What the problem's own model had to say, as of a spec that cannot be meant.
  Names warnings;
};

/// Simulates the bulk, then each failure boundary of the twin so far, refitting in between; and last, fresh samples.
FittedTwin fit_twin(const Problem& problem, const TwinRequest& request, const Device& device,
                    const ModelOptions& options);

/// Reasons not to use the twin, each with what to try.
Names doubts_about(const TwinValidation& validation);

}  // namespace yieldbench
