#pragma once

#include "kernels/mixture.h"

namespace yieldbench {

/// The `most` failures of highest density, without those that are over e^40 times less likely than the first.
Samples likeliest_failures(const Samples& failures, Index most);

/// A unit Gaussian on each failure, with a share proportional to its density: EFIAL's Eq. 8.
Mixture mixture_by_density(const Samples& failures);

/// The shares that make the mixture proportional to the density at every failure: EFIAL's Eq. 7.
/// The plain solution can be negative, which no density allows, so this is the best that is not.
Mixture mixture_by_interpolation(const Samples& failures);

}  // namespace yieldbench
