#pragma once

#include "benchmarks/layout/measures.h"
#include "benchmarks/report/drawn.h"

namespace yieldbench {

Drawn draw(const Exhibit& exhibit, const Layout& layout, const Findings& findings);

/// The problems whose runs it shows.
Names problems_in(const Exhibit& exhibit);

}  // namespace yieldbench
