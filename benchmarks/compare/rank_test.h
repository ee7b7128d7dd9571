#pragma once

#include "support/matrix.h"

namespace yieldbench {

/// Mann and Whitney's one-sided test: the chance that `later` would rank this high among both samples if they came from
/// one distribution. Exact, ties included, for up to 60 values in all.
double chance_of_ranking_so_high(const Vector& earlier, const Vector& later);

}  // namespace yieldbench
