#pragma once

#include "estimators/sampling/subset_chains.h"
#include "support/math/statistics.h"

namespace yieldbench {

/// The points of some Markov chains, with a surrogate's value at each. They start as the first draws of the stream.
class ChainStates {
 public:
  virtual ~ChainStates() = default;

  virtual Vector values() const = 0;
  /// Of the values, which need not leave their device for these.
  virtual double quantile(double probability) const { return yieldbench::quantile(values(), probability); }
  virtual Indices below(double threshold) const;
  virtual Samples points(const Indices& chains) const = 0;
  /// Computes the values again, for when the surrogate has changed.
  virtual void evaluate() = 0;
  /// Each chain goes on from the state of its parent.
  virtual void resample(const Indices& parents) = 0;
  /// Moves the chains whose proposal is below the threshold, and counts them. The noise starts at that row of the
  /// stream.
  virtual Index step(std::int64_t first_draw, double size, double threshold) = 0;
};

/// They stay on the device if the surrogate is a `KernelPredictor`. The surrogate must outlive them.
std::unique_ptr<ChainStates> make_chain_states(const Predictor& surrogate, const Device& device,
                                               const RandomStream& stream, Index count, Index dimension);

}  // namespace yieldbench
