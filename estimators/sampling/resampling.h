#pragma once

#include "support/math/statistics.h"

namespace yieldbench {

/// (sum w)^2 / sum w^2
double effective_count(const Vector& weights);

/// Weights that sum to 1, raised to the largest power up to 1 that leaves this effective count. A density fitted to
/// one or two dominant samples would collapse on them.
Vector tempered_weights(const Vector& log_weights, double least_effective);

}  // namespace yieldbench
