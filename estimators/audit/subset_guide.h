#pragma once

#include "estimators/audit/beliefs.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench::audit {

/// Leads subset simulation to the known regions that a margin gives no warning of, at the present setting. It is empty
/// if there are none. It keeps no reference to the beliefs.
Predictor subset_guide(const Beliefs& beliefs, const History& history);

}  // namespace yieldbench::audit
