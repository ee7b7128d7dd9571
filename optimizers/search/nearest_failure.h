#pragma once

#include <functional>

#include "support/statistics.h"

namespace yieldbench {

/// A row a point and a column a limit.
using MarginsAt = std::function<Matrix(const Samples& points)>;

struct NearestFailure {
  Vector point;
  /// Negative if the nominal point fails, and infinite if no limit has a slope.
  double distance = infinity;
  Index limit = 0;
  /// The size of that limit's gradient.
  double slope = 0;
};

/// Hasofer and Lind's iteration with forward differences, each step on the limit that is then nearest.
NearestFailure find_nearest_failure(const MarginsAt& margins, Vector start, int most_steps);

}  // namespace yieldbench
