#pragma once

#include "estimators/core/history.h"
#include "estimators/core/run.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// A surrogate that stands in for the simulator, and says where it should be simulated next.
class ActiveSurrogate {
 public:
  virtual ~ActiveSurrogate() = default;
  /// The predicted margin, after fitting all of the history.
  virtual Predictor fit(const History& history) = 0;
  /// Some of the candidates, which are draws from near the predicted boundary, the nearest first.
  virtual Samples choose(const Samples& candidates, Index count) = 0;
};

/// Simulates a start design, then refits and simulates until the surrogate's failure rate has settled.
/// With the option `correction`, that rate is then corrected by importance sampling.
void estimate_on_surrogate(Run& run, ActiveSurrogate& surrogate);

/// A surrogate has no value for a failed simulation, so each point is taken to share the fate of the nearest simulated
/// one.
double share_near_failed_simulations(const History& history, const Samples& points);

/// Of a pass or fail whose margin is this many standard deviations from zero.
double verdict_entropy(double sigmas);

/// The options `start`, `batch`, `correction` and `rounds`.
std::vector<Option> surrogate_loop_options(std::int64_t batch);

/// The least of several functions of one output, each in units of its spread among nominal samples.
Predictor least_of(const std::vector<Function>& margins, const Run& run);

constexpr std::string_view correction_departure =
    "Best form: the surrogate is then a control variate in importance sampling (`correction`), so its error is "
    "measured. "
    "Simulated failures outside its regions are refined, and join the proposal.";

constexpr std::string_view rests_on_surrogate =
    "the estimate rests on the surrogate alone, whose error was not measured.";

/// The least of its inputs, each times its scale.
Program least_scaled(const Vector& scales);

}  // namespace yieldbench
