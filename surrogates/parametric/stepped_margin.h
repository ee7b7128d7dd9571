#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// A smooth margin that drops by a fixed height beyond each of up to four planes, as a delay does where a circuit needs
/// one more cycle. `gradient` is the smooth part's, at any point. Null unless such steps account for nearly all rows.
std::unique_ptr<MarginSurrogate> fit_stepped_margin(const Samples& points, const Vector& margins,
                                                    const Vector& gradient);

}  // namespace yieldbench
