#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench::audit {

/// The failing point nearest the origin that the iteration of Hasofer and Lind reaches from a start, or that start if
/// it reaches none.
Vector likeliest_point(const MarginSurrogate& surrogate, const Vector& setting, const Vector& point);

/// Of the surrogate's mean. Empty where that is flat.
Vector gradient_of(const MarginSurrogate& surrogate, const Vector& setting, const Vector& point);

}  // namespace yieldbench::audit
