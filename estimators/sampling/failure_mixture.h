#pragma once

#include "kernels/device.h"
#include "surrogates/clustering.h"

namespace yieldbench {

/// The `most` failures of highest density, without those that are over e^40 times less likely than the first.
Samples likeliest_failures(const Samples& failures, Index most, const Device& device = Device::cpu());

/// A unit Gaussian on each failure, with a share proportional to its density: EFIAL's Eq. 8.
Mixture mixture_by_density(const Samples& failures);

/// The shares that make the mixture proportional to the density at every failure: EFIAL's Eq. 7.
/// The plain solution can be negative, which no density allows, so this is the best that is not.
Mixture mixture_by_interpolation(const Samples& failures);

/// Clusters by direction, as many as the root of the number of failures.
Clusters cluster_into_cones(const Samples& failures, const Vector& weights, int restarts, const RandomStream& stream);

/// ACS's mixture: by density within each cone, and the cones either alike or by their summed density.
Mixture mixture_by_cones(const Samples& failures, const Indices& cone_of, bool equal_cones);

}  // namespace yieldbench
