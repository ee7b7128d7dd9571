#pragma once

#include "benchmarks/layout/measures.h"

namespace yieldbench {

/// With the methods that join it unnamed, if they have run on all its problems: any in a leaderboard, a guest beside
/// the default method, and a printed form at its paper's size.
Exhibit with_further_rows(Exhibit exhibit, const Findings& findings);

}  // namespace yieldbench
