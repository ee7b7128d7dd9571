#pragma once

#include "problems/ngspice/worker_pool.h"

namespace yieldbench {

/// What one form of a netlist gives at the nominal point, which comes first, and at a few others.
using Outcomes = std::vector<WorkerPool::Outcome>;

/// A sentence on the first output on which our expansion and ngspice's own reading differ, or nothing.
std::string first_difference(const Problem& problem, const Outcomes& expanded, const Outcomes& as_written);

}  // namespace yieldbench
