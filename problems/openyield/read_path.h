#pragma once

#include <set>

#include "problems/netlist/netlist.h"

namespace yieldbench::openyield {

/// A macro cut down to what the swing of one read depends on, with ideal signals for its timing block and decoder.
struct ReadPath {
  /// Its top-level cards.
  Names lines;
  /// The instances that are left out of the array and of the replica column.
  std::set<std::string> dropped;
  /// The subcircuits of the cells that are kept.
  std::set<std::string> cells;
};

/// From the translated top-level cards and subcircuits. Nothing unless they measure the swing of a read, on bit lines
/// that lead straight to a sense amplifier.
std::optional<ReadPath> cut_to_read_path(const Names& top_level, const Names& subcircuits);

}  // namespace yieldbench::openyield
