#pragma once

#include "kernels/device.h"

namespace yieldbench {

/// ln p/q for q = nominal_share p + box_share Uniform(box) + the rest N(shift, I).
Vector mixture_sampling_log_weights(const Device& device, const Samples& points, const Vector& shift,
                                    double nominal_share, double box_share);

}  // namespace yieldbench
