#pragma once

#include "estimators/audit/pool.h"

namespace yieldbench::audit {

/// Why samples fail, according to the surrogates. It costs no simulation.
Explanation explain(const Beliefs& beliefs, const Regions& regions, const Pool& pool, Index limits);
/// The same from a pool of its own, at the beliefs' setting. Nothing if they predict no failure.
std::optional<Explanation> explain(const Run& run, const Beliefs& beliefs, const RandomStream& stream);

}  // namespace yieldbench::audit
