#pragma once

#include <functional>
#include <limits>
#include <optional>

#include "kernels/device.h"

namespace yieldbench {

/// A cheap function with one output, negative where it predicts failure.
using Predictor = std::function<Samples(const Samples&)>;

/// A predictor that is given as steps of a plan. Chains on it need not leave the device.
class KernelPredictor {
 public:
  KernelPredictor(Device device, PlanPart steps) : device_(std::move(device)), steps_(std::move(steps)) {}

  Samples operator()(const Samples& points) const;
  const PlanPart& steps() const { return steps_; }

 private:
  Device device_;
  PlanPart steps_;
  mutable std::optional<Evaluator> evaluate_;
};

constexpr double negligible_probability = 1e-16;
/// The acceptance rate at which such chains mix best.
constexpr double best_acceptance = 0.44;

/// Samples of the standard normal restricted to where a cheap function is below a threshold.
struct Region {
  Samples points;
  double threshold = 0;
  double probability = 1;
  /// Of the probability, from the chains' family trees, and so with their correlation.
  double relative_variance = 0;
  /// The variance of the points' mean in a typical coordinate, likewise.
  double variance_of_mean = 0;
  /// False if the function stayed above zero down to a negligible probability.
  bool reached = true;
};

struct ChainSettings {
  Index chains = 4000;
  /// Metropolis-Hastings steps of every chain at every level.
  int steps = 8;
  /// The threshold stops above zero if the region would otherwise be less likely than this.
  double least_probability = 0;
  /// If positive, the region has only this many of the points, and no `variance_of_mean`.
  Index kept_points = 0;
  /// A region that is less likely than this is not reached.
  double negligible = negligible_probability;
};

/// Subset simulation on a surrogate with one output, which costs no simulation.
Region explore_region(const Predictor& surrogate, Index dimension, const ChainSettings& settings, const Device& device,
                      const RandomStream& stream);

/// The same by the sign alone, with levels that are the region as seen from a shrinking multiple of the spread. It
/// finds a region of which the function's values give no warning, but not one that is missed by going further out.
Region explore_region_by_scale(const Predictor& surrogate, Index dimension, const ChainSettings& settings,
                               const Device& device, const RandomStream& stream);

/// Weighted samples of the standard normal where a function is below a threshold. They crowd where it is lowest.
struct Strata {
  Samples points;
  Vector weights;
  /// The first sample that each descends from. Samples of one ancestor are correlated.
  Indices ancestors;
  double threshold = std::numeric_limits<double>::infinity();
};

/// Subset simulation that keeps the samples of its last levels, each with the probability that it stands for. It
/// follows a region of any shape, where a few Gaussians follow only compact ones.
Strata stratify_by_levels(const Predictor& surrogate, Index dimension, const ChainSettings& settings,
                          const Device& device, const RandomStream& stream);

/// The relative variance of a particle estimate, from how unevenly the `population` first samples are represented
/// among the last (Chan and Lai, Annals of Statistics 2013).
double variance_from_ancestors(const Indices& ancestors, Index population);

/// A Gaussian step that leaves the standard normal invariant: sqrt(1 - size^2) x + size e. Its Metropolis-Hastings
/// ratio is just the indicator of the region, in any number of variables.
Samples propose_step(const Samples& points, const Samples& noise, double size);
/// The next size of such steps: ln s <- ln s + gain (acceptance - its best value).
double adapted_step_size(double size, double acceptance, double gain = 1);

}  // namespace yieldbench
