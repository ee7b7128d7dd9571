#pragma once

#include "benchmarks/record.h"

namespace yieldbench {

struct Report {
  /// By their paths in the results folder.
  std::map<std::string, std::string> files;
  /// The tables, for a terminal.
  std::string summary;
};

/// A pure function of the records, in whatever order they come.
Report make_report(const std::vector<Record>& records);

void write_report(const Report& report, const Path& folder);

}  // namespace yieldbench
