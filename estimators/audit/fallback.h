#pragma once

#include "estimators/audit/beliefs.h"
#include "estimators/sampling/subset_simulation.h"

namespace yieldbench::audit {

/// The kind of subset simulation that suits what has been seen at the beliefs' setting. It keeps no reference to the
/// beliefs or the history.
std::unique_ptr<Descents> make_fallback(const Run& run, const Beliefs& beliefs, const History& history,
                                        const Descents::Simulate& simulate, Index samples, const RandomStream& stream);

}  // namespace yieldbench::audit
