#pragma once

#include "estimators/audit/context.h"
#include "estimators/sampling/subset_simulation.h"

// Checks of a finished audit.
namespace yieldbench::audit {

/// Simulates a few points further out than the latest failures, where the surrogates are sure of a failure, and tells
/// whether any passes. The audit's own picks lie too near the boundary to see that a region ends again.
bool regions_have_holes(const Context& context);

/// Draws of the nominal density given failure, from short Markov chains that start at the latest failures of the
/// present setting. They owe nothing to the surrogates, and spread into whatever failures adjoin the known ones.
Samples continue_from_failures(const Context& context, Index simulations, const RandomStream& stream);

/// Whether a region showed no clear plane, or one so near that it would hold far more than the whole rate. It is then a
/// wedge, a slab or a corner, of which the plane says little, and which may hide others behind it from the search.
bool has_unclear_shape(const Context& context, double rate);

/// The failures that lie where the audit hardly looks. If the surrogates are right about their own uncertainty, about
/// 2% do.
Indices unforeseen_among(const Samples& failures, const SurrogateSet& surrogates);

/// Runs subset simulation once or a few times, and tells whether it found about the audit's rate, and few unforeseen
/// failures.
bool is_confirmed_by(SubsetEstimator& subset, const SurrogateSet& surrogates, const Estimate& audited);

}  // namespace yieldbench::audit
