#pragma once

#include "estimators/core/history.h"
#include "estimators/core/run.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// The likeliest point of each failure region that the presamples have found, a row each, the nearest first.
///
/// A presample's irrelevant coordinates multiply the weights' variance by exp of their squared norm. So each start is
/// bisected to the boundary on its ray, and then moved along the boundary by steps of Hasofer and Lind. Every
/// difference and every bisection is a counted simulation. At most `most_starts` presamples are followed, and
/// none that lies in the region of a `known` point. Those are part of the result.
Samples minimise_norms(Run& run, const History& presamples, Index most_starts, const Samples& known = {});

/// The same on a surrogate, which costs no simulation.
Samples minimise_norms(const Predictor& margin, const Samples& failures, Index most_starts);

/// A unit Gaussian on each point, with the share Phi(-|point|) that a flat boundary there would have.
Mixture mixture_by_tail_probability(const Samples& points);

constexpr std::string_view refinement_departure =
    "Best form: presamples are first moved to the likeliest point of their region (`refine`), at a counted cost.";

/// The option `refine`, which is `most_starts`, and 0 as printed.
Option refine_option();

}  // namespace yieldbench
