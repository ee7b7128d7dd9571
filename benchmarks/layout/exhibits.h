#pragma once

#include "benchmarks/layout/measures.h"

namespace yieldbench {

/// What an exhibit comes to.
struct Drawn {
  std::optional<Table> table;
  /// SVG, each with what its file's name adds to the exhibit's.
  std::vector<std::pair<std::string, std::string>> plots;
  /// How to read it, and how many runs are behind it.
  std::string caption;
};

Drawn draw(const Exhibit& exhibit, const Layout& layout, const Findings& findings);

/// The problems whose runs it shows.
Names problems_in(const Exhibit& exhibit);

/// A row a claim: whether it holds on the stored runs, and the figures that decide that.
Table judge_claims(const Layout& layout, const Findings& findings);

}  // namespace yieldbench
