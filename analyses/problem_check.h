#pragma once

#include "problems/model.h"

namespace yieldbench {

struct ProblemCheck {
  Vector nominal_outputs;
  Vector nominal_margins;
  /// Why the nominal simulation failed, if it did.
  std::string nominal_error;
  /// Variables that changed no output, at the nominal point or at a few points far from it.
  Names without_effect;
  Names warnings;
  std::int64_t simulations = 0;
  /// Variables that were moved only in groups that had an effect, so that some of them may have none.
  Index not_singled_out = 0;
};

/// Throws InputError if the model cannot be run, or answers the same sample in two ways. `on_nominal` is called as soon
/// as the nominal values are known.
ProblemCheck check_problem(const Problem& problem, const ModelOptions& options,
                           const std::function<void(const ProblemCheck&)>& on_nominal = {});

}  // namespace yieldbench
