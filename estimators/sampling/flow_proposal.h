#pragma once

#include "estimators/core/run.h"
#include "surrogates/flow.h"

namespace yieldbench {

struct ProposalDraws {
  Samples points;
  /// ln p - ln q
  Vector log_weights;
};

/// Failures at several settings, each with the weight of the density that drew it.
class ConditionedFailures {
 public:
  void add(const ProposalDraws& draws, const Flags& fails, const Vector& condition);
  bool empty() const { return groups_.empty(); }

  /// Each setting has the same total weight. Without the weights a flow would learn its own proposal.
  void fit(Flow& flow, const Training& training) const;

 private:
  struct Group {
    Vector condition;
    ProposalDraws failures;
  };
  std::vector<Group> groups_;
};

/// From the flow at a condition, with a tenth from the nominal density so that no weight is above 10, and in up to four
/// variables a fifth from a wide normal. Stratified draws take those shares exactly, and the flow's noise from a Latin
/// hypercube.
ProposalDraws draw_from_flow(const Flow& flow, const Vector& condition, Index dimension, Index count,
                             const Device& device, const RandomStream& stream, bool is_stratified = false);

/// The options `layers`, `width` and `steps`, with the published sizes as the `paper` profile.
std::vector<Option> flow_options();
std::unique_ptr<Flow> make_conditional_flow(const Run& run, Index dimension, Index conditions,
                                            const RandomStream& stream);
Training flow_training(const Run& run);

/// The flow's draws from the noise, except for some rows, which take the given points; and ln q(x) - ln p(x) of the
/// flow at each. `condition` is one row, or empty.
std::pair<Samples, Vector> draw_except(const Flow& flow, const Samples& noise, const Samples& condition,
                                       const Indices& rows, const Samples& others, const Device& device);

}  // namespace yieldbench
