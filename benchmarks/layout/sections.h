#pragma once

#include <set>

#include "benchmarks/layout/exhibits.h"
#include "benchmarks/report/page.h"
#include "benchmarks/report/report.h"

namespace yieldbench {

/// To the page, and as files whose names start with `stem`.
void add_drawn(const std::string& stem, const Drawn& drawn, Page& page, Report& report, const std::string& title = "");

/// A section for each layout, and the page of claims. Returns the problems that they show.
std::set<std::string> add_layouts(const std::vector<Layout>& layouts, const Findings& findings, Page& page,
                                  Report& report);

}  // namespace yieldbench
