#pragma once

#include "problems/model.h"

namespace yieldbench {

/// The best design of a formula or twin: rough rates on a grid, and then a simplex search on fixed draws from its best
/// point. `on_progress` is given the share that is done.
Optimum search_densely(const Problem& problem, const Device& device, const RandomStream& stream,
                       const std::function<void(double)>& on_progress);

}  // namespace yieldbench
