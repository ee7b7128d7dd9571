#pragma once

#include "kernels/device.h"

// The kernels' operations as plain loops in double precision, straight from their definitions.
namespace yieldbench::reference {

Matrix draw(const Mixture& mixture, const RandomStream& stream, SampleRange range);
Vector log_density(const Mixture& mixture, const Samples& points);
/// For `Dense` and `RbfSum` stages.
Matrix evaluate(const Function& function, const Samples& points);

}  // namespace yieldbench::reference
