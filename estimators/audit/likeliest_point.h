#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench::audit {

/// The failing point nearest the origin that the iteration of Hasofer and Lind reaches from a start.
Vector likeliest_point(const MarginSurrogate& surrogate, const Vector& setting, Vector point);

}  // namespace yieldbench::audit
