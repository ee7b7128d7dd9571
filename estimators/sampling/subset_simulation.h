#pragma once

#include "estimators/core/estimate.h"
#include "estimators/sampling/severity.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// Subset simulation on the simulator itself. One descent rarely reaches a figure of merit, so independent ones are
/// averaged.
class SubsetSimulation {
 public:
  struct Settings {
    Index dimension = 0;
    Index samples = 1000;
    double level_share = 0.1;
    /// If given, it is low near failure regions of which the margins give no warning. Each level then keeps the lowest
    /// samples by this as well as those by the margins, and the estimate holds whatever it is.
    Predictor guide;
  };

  SubsetSimulation(std::function<Margins(const Samples&)> simulate, Device device, const RandomStream& stream, Settings settings);

  /// One more descent. False if it came to a negligible probability without a failure.
  bool descend();
  /// The mean of those so far.
  Estimate estimate() const;

 private:
  /// The samples of one level. A founder is the sample of the first level that one descends from.
  struct Level {
    Samples points;
    Vector severity, guidance;
    Flags simulation_failed;
    Indices founders;
  };

  /// A level holds the samples that are below either threshold.
  struct Thresholds {
    double severity = infinity, guidance = infinity;

    bool admit(const Level& level, Index i) const { return level.severity[i] < severity || level.guidance[i] < guidance; }
  };

  Samples normals(Index count);
  Level simulate(Samples points);
  Level grow_chains(const Level& level, const Indices& seeds, const Thresholds& thresholds);
  void conclude(const Level& level, double probability);

  std::function<Margins(const Samples&)> simulate_;
  Device device_;
  RandomStream draws_;
  RandomSequence random_;
  Settings settings_;
  std::optional<Severity> severity_;
  std::int64_t drawn_ = 0, simulations_ = 0, failures_ = 0;
  double step_size_ = 0;
  /// Over the descents.
  double count_ = 0, sum_ = 0, sum_of_squares_ = 0, inner_variance_ = 0, from_failed_simulations_ = 0;
};

}  // namespace yieldbench
