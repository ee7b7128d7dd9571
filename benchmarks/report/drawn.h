#pragma once

#include "benchmarks/report/table.h"

namespace yieldbench {

/// A part of a report.
struct Drawn {
  std::optional<Table> table;
  /// SVG, each with what its file's name adds to the part's.
  std::vector<std::pair<std::string, std::string>> plots;
  /// How to read it.
  std::string caption;
};

}  // namespace yieldbench
