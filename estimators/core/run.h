#pragma once

#include <array>
#include <functional>

#include "estimators/core/estimate.h"
#include "estimators/core/explanation.h"
#include "estimators/core/options.h"
#include "problems/simulator.h"
#include "support/system/stopwatch.h"

namespace yieldbench {

/// A surrogate that gives verdicts in place of simulations.
struct Screen {
  struct Verdicts {
    Flags fails;
    /// Those that the method would simulate instead.
    Flags doubted;
  };

  /// Where it is used.
  Mixture proposal;
  std::function<Verdicts(const Samples&)> judge;
};

/// All that a method is given. Its result is the last estimate that it reports, however the run ends.
class Run {
 public:
  Run(Simulator& counted, Device kernels, RandomStream stream, const Options& in_force, double target_fom,
      std::function<void(const Estimate&)> on_report = {})
      : simulator(counted),
        device(std::move(kernels)),
        random(stream),
        options(in_force),
        target_fom_(target_fom),
        on_report_(std::move(on_report)) {}

  Simulator& simulator;
  const Device device;
  const RandomStream random;
  const Options& options;
  /// Set by the harness.
  std::function<void(const Screen&)> on_screen;

  Index dimension() const { return simulator.dimension(); }
  double target_fom() const { return target_fom_; }

  /// Records an estimate, and answers whether it meets the stopping rule.
  bool report(Estimate estimate);

  void warn(std::string_view warning) {
    if (!find_name(warnings_, warning)) warnings_.emplace_back(warning);
  }
  /// A warning that makes the result `unreliable`.
  void doubt(std::string_view reason) { doubts_.emplace_back(reason); }
  /// Notes a decision for the record, which tells how the run came to its result.
  void log(std::string_view decision) {
    decisions_.push_back(std::to_string(simulator.used()).append(": ").append(decision));
  }
  void explain(Explanation explanation) { explanation_ = std::move(explanation); }
  /// Says that the search for a proposal is over, so that its cost can be told from that of sampling.
  void end_search() { search_simulations_ = search_simulations_.value_or(simulator.used()); }
  /// Samples that a surrogate judged, which cost no simulation. They belong to the search until that has ended.
  void count_surrogate_samples(std::int64_t count) { surrogate_samples_[search_simulations_ ? 1 : 0] += count; }
  /// Lets the harness measure how often a screen is right. The method learns nothing from that.
  void show(const Screen& screen) const {
    if (on_screen) on_screen(screen);
  }
  /// The time until the end of the caller's scope counts as training.
  [[nodiscard]] ScopedTimer time_training() const { return ScopedTimer(training_seconds_); }

  bool converged() const { return window_is_steady_.value_or(meets_standard_error()); }
  const Estimate& latest() const {
    if (latest_.add_diagnostics) latest_ = latest_.with_diagnostics();
    return latest_;
  }
  const Names& warnings() const { return warnings_; }
  const Names& decisions() const { return decisions_; }
  const Names& doubts() const { return doubts_; }
  const std::optional<Explanation>& explanation() const { return explanation_; }
  std::optional<std::int64_t> search_simulations() const { return search_simulations_; }
  /// In the search, and after it.
  const std::array<std::int64_t, 2>& surrogate_samples() const { return surrogate_samples_; }
  double training_seconds() const { return training_seconds_; }

 private:
  bool meets_standard_error() const { return latest_.may_stop && latest_.fom <= target_fom_; }
  void apply_window_rule();

  double target_fom_;
  std::function<void(const Estimate&)> on_report_;
  mutable Estimate latest_;
  std::optional<Explanation> explanation_;
  Names warnings_, doubts_, decisions_;
  std::optional<std::int64_t> search_simulations_;
  std::array<std::int64_t, 2> surrogate_samples_{};
  mutable double training_seconds_ = 0;
  /// Both are empty unless the option `stopping` asks for the sliding window.
  std::vector<double> running_estimates_;
  std::optional<bool> window_is_steady_;
};

/// The option `stopping`, which any method that reports after each batch may declare.
Option stopping_option();

}  // namespace yieldbench
