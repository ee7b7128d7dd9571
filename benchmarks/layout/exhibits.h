#pragma once

#include "benchmarks/layout/measures.h"
#include "benchmarks/report/drawn.h"

namespace yieldbench {

Drawn draw(const Exhibit& exhibit, const Layout& layout, const Findings& findings);

/// The problems whose runs it shows.
Names problems_in(const Exhibit& exhibit);

/// A row a claim: whether it holds on the stored runs, and the figures that decide that.
Table judge_claims(const Layout& layout, const Findings& findings);

}  // namespace yieldbench
