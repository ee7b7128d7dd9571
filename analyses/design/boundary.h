#pragma once

#include "kernels/device.h"
#include "problems/problem.h"

namespace yieldbench {

/// Unit Gaussians on the failure boundaries, a few for each limit that can be violated.
struct Boundary {
  Samples centres;
  /// The failure probability behind each.
  Vector probabilities;

  /// Plain draws then do as well as any.
  bool is_common() const { return probabilities.sum() > 0.1; }
  /// Shares follow the probabilities to this power: 1 for estimating, and less to learn about the rarer regions too.
  Mixture proposal(double power) const;
};

/// The problem's model is formulas or a twin.
Boundary find_boundary(Problem problem, const Device& device, const RandomStream& stream, Index chains = 2000);

}  // namespace yieldbench
