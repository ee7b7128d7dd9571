#pragma once

#include "estimators/core/estimate.h"
#include "problems/problem.h"

namespace yieldbench {

struct TracePoint {
  std::int64_t simulations = 0;
  double p_fail = 0;
  double fom = infinity;
};

/// The harness's own estimate at a design.
struct Verdict {
  Estimate estimate;
  /// None for a formula or a twin.
  std::int64_t simulations = 0;
};

/// What an optimiser chose, and what the harness makes of it.
struct DesignResult {
  std::vector<DesignRange> ranges;
  /// In the user's units.
  Vector values;
  std::optional<Verdict> judged, nominal;
  /// The harness's rough rates of the designs that stood recommended along the way.
  std::vector<TracePoint> path;
  /// The first designs that were simulated, in the unit box.
  Matrix visited;
  std::optional<Optimum> optimum;

  Vector unit(Vector design) const {
    for (Index i = 0; i < design.size(); ++i) design[i] = (design[i] - ranges[i].min) / (ranges[i].max - ranges[i].min);
    return design;
  }
};

}  // namespace yieldbench
