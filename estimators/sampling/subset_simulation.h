#pragma once

#include "estimators/core/estimate.h"
#include "estimators/sampling/severity.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// What the kinds of subset simulation on the simulator itself share. One run through the levels rarely reaches a
/// figure of merit, so independent ones are averaged.
class SubsetEstimator {
 public:
  using Simulate = std::function<Margins(const Samples&)>;

  struct Settings {
    Index dimension = 0;
    Index samples = 1000;
    double level_share = 0.1;
  };

  SubsetEstimator(Simulate simulate, Device device, const RandomStream& stream, Settings settings);
  virtual ~SubsetEstimator() = default;

  /// One more. False if it came to a negligible probability without a failure.
  virtual bool run_once() = 0;
  /// Where a run's samples come from only a few ancestors, its error has a long tail, which one large run mends
  /// and many small ones do not. This then enlarges the levels, as far as `simulations` allow, and starts a new mean.
  void enlarge_if_erratic(std::int64_t simulations);
  /// The mean of those so far.
  Estimate estimate() const;
  /// Those of the latest run, which are draws of the nominal density given failure.
  const Samples& failures() const { return last_failures_; }

 protected:
  /// The samples of one level. An ancestor is the sample of the first level that one descends from.
  struct Level {
    Samples points;
    /// Negative where a sample fails.
    Vector severity;
    Vector guidance;
    Flags simulation_failed;
    Indices ancestors;
  };

  /// A level holds the samples that are below either threshold.
  struct Thresholds {
    double severity = infinity, guidance = infinity;

    bool admit(const Level& level, Index i) const {
      return level.severity[i] < severity || level.guidance[i] < guidance;
    }
  };

  virtual Level evaluate(Samples points) = 0;

  const Settings& settings() const { return settings_; }
  const Device& device() const { return device_; }
  Samples normals(Index count);
  Margins simulate(const Samples& points);
  Level grow_chains(const Level& level, const Indices& seeds, const Thresholds& thresholds);
  /// Ends a run at a level of this probability.
  void conclude(const Level& level, double probability);
  bool has_seen_failure() const { return failures_ > 0; }

 private:
  static constexpr double first_step_size = 0.6;

  Simulate simulate_;
  Device device_;
  RandomStream draws_;
  RandomSequence random_;
  Settings settings_;
  Samples last_failures_;
  std::int64_t drawn_ = 0, simulations_ = 0, failures_ = 0, simulations_before_mean_ = 0;
  bool starts_new_mean_ = false;
  /// Of each family's part in its run's estimate.
  double fourth_powers_ = 0;
  /// For samples that are kept for their severity, and for those that are kept for their guidance.
  std::array<double, 2> step_sizes_{first_step_size, first_step_size};
  /// Over the runs.
  double count_ = 0, sum_ = 0, sum_of_squares_ = 0, inner_variance_ = 0, from_failed_simulations_ = 0;
};

/// Au and Beck's method, whose levels are the samples with the lowest margins.
class SubsetSimulation final : public SubsetEstimator {
 public:
  /// A guide is low near failure regions of which the margins give no warning. Each level then keeps the lowest samples
  /// by the guide as well, and the estimate holds whatever it is.
  SubsetSimulation(Simulate simulate, Device device, const RandomStream& stream, Settings settings,
                   Predictor guide = {})
      : SubsetEstimator(std::move(simulate), std::move(device), stream, settings), guide_(std::move(guide)) {}

  bool run_once() override;

 private:
  Level evaluate(Samples points) override;

  Predictor guide_;
  std::optional<Severity> severity_;
};

}  // namespace yieldbench
