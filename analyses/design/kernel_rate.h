#pragma once

#include "analyses/design/boundary.h"

namespace yieldbench {

/// A probability with its standard error.
struct Rate {
  double p_fail = 0;
  double std_error = 0;
  std::int64_t samples = 0;
};

/// Importance sampling of a formula or twin in the fused kernel, from a fixed proposal on the boundary, with wide parts
/// that reach what the search for it missed. It draws until the standard error is at most what is wanted of that rate.
Rate sample_in_kernels(const Problem& problem, const Boundary& boundary,
                       const std::function<double(double)>& wanted_error, const Device& device,
                       const RandomStream& stream);

/// The same, from the search on, to a relative error.
Rate rate_in_kernels(const Problem& problem, double relative_error, const Device& device, const RandomStream& stream);

}  // namespace yieldbench
