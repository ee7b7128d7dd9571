#pragma once

#include "benchmarks/report/report.h"
#include "problems/model.h"
#include "surrogates/in_context/prior.h"

namespace yieldbench {

/// The error of the prior and of four usual surrogates against the number of simulations, for the problem's first limit
/// over all its corners. Each of the others gets the best of a few settings, judged on the test rows themselves.
Report compare_surrogates(const Problem& problem, Prior& prior, const Device& device, const ModelOptions& options,
                          const RandomStream& stream);

}  // namespace yieldbench
