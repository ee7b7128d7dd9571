#pragma once

#include "estimators/audit/pool.h"

namespace yieldbench::audit {

/// Why samples fail, according to the surrogates. It costs no simulation.
Explanation explain(const Beliefs& beliefs, const Regions& regions, const Pool& pool, Index limits);

}  // namespace yieldbench::audit
