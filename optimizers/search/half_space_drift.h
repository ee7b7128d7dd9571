#pragma once

#include "estimators/audit/beliefs.h"
#include "optimizers/core/design_run.h"

namespace yieldbench::audit {

/// Gives each half-space at a design the slope and curvature of its distance in each parameter, by line searches at
/// designs `step` to either side. `beliefs` must be looking at that design.
void measure_drifts(DesignRun& designs, Beliefs& beliefs, const Vector& design, double step);

}  // namespace yieldbench::audit
