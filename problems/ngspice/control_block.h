#pragma once

#include <set>

#include "problems/netlist/netlist.h"

// What a bench's control block does, as far as its text shows.
namespace yieldbench {

/// In the order in which `run` makes them.
inline const Names analysis_names{"ac", "dc", "op", "tran", "pz", "tf", "disto", "noise", "sens", "pss", "sp"};

struct ControlLine {
  explicit ControlLine(const Card& card);

  std::string text, place, keyword;
  /// The vector or variable that it sets, if any, and for `let a[i] = ...` that element.
  std::string target, element;
  /// Every other name in it.
  std::set<std::string> reads;
  /// It is in the bench's own Monte Carlo loop, or it gathers that loop's results.
  bool is_in_monte_carlo = false, is_statistic = false;
};
using ControlLines = std::vector<ControlLine>;

/// Up to its `quit`, with each Monte Carlo loop cut to one pass. Unless they are for viewing, the commands that plot or
/// write files are left out.
ControlLines control_lines(const Netlist& netlist, bool is_for_viewing = false);

/// Those names, and all that their values are computed from.
std::set<std::string> sources_of(std::set<std::string> names, const ControlLines& lines);

/// Whether the block works towards this vector step by step, so that only its last value is a result.
bool is_searched_for(const std::string& name, const ControlLines& lines);

/// Whether it leaves a setting behind in some samples only, which no test at a few points would show.
bool may_leave_settings(const ControlLines& lines);

}  // namespace yieldbench
