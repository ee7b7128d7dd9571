#pragma once

#include "analyses/design/boundary.h"
#include "benchmarks/twin/twin_fitting.h"

namespace yieldbench {

/// Compares a problem whose model is a twin with the original model, on `simulations` fresh samples.
TwinValidation validate_twin(const Problem& stand_in, Model& original, const Boundary& boundary,
                             std::int64_t simulations, const Device& device, const RandomStream& stream);

}  // namespace yieldbench
