#pragma once

#include "benchmarks/report/table.h"
#include "benchmarks/scoring.h"

namespace yieldbench {

struct Leaderboard {
  /// A row a method, the best first.
  Table table;
  /// SVG, each with what its file's name adds to the table's.
  std::vector<std::pair<std::string, std::string>> plots;
  std::string explanation;
};

/// Of the estimates that have a reference above 0.
bool counts_for_leaderboard(const Score& score);
Leaderboard make_leaderboard(const std::vector<const Score*>& scores);

}  // namespace yieldbench
