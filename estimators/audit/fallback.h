#pragma once

#include "estimators/audit/context.h"
#include "estimators/sampling/subset_simulation.h"

namespace yieldbench::audit {

/// The kind of subset simulation that suits what has been seen. The context must outlive it.
std::unique_ptr<SubsetEstimator> make_fallback(const Context& context, Index samples, const RandomStream& stream);

}  // namespace yieldbench::audit
