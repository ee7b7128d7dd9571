#pragma once

#include "benchmarks/layout/measures.h"

namespace yieldbench {

/// A row for each claim that is marked as a headline: the published figure, ours, the verdicts and the reason.
Table headline_table(const std::vector<Layout>& layouts, const Findings& findings);

}  // namespace yieldbench
