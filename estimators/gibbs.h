#pragma once

#include "estimators/core/run.h"

namespace yieldbench {

/// The state after each update of one coordinate, starting from a failing point. Each end of a coordinate's failing
/// interval costs one simulation if it lies at 8 sigma, and `bisections` more if not.
Samples gibbs_chain(Run& run, Vector state, Index updates, int bisections);

/// The same for a chain from each row, with all their simulations of a step in one batch. The result has the chains'
/// states after the first update, then after the second, and so on.
Samples gibbs_chains(Run& run, Matrix states, Index updates, int bisections);

}  // namespace yieldbench
