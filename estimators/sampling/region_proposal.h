#pragma once

#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// A few Gaussians on the clusters of a region's samples, with shares that sum to its probability.
Mixture proposal_over(const Region& region, Index most_components, const RandomStream& stream);

/// All of the components, with their shares as they are.
void append_components(Mixture& mixture, const Mixture& more);

Mixture in_equal_halves(Mixture first, Mixture second);

}  // namespace yieldbench
