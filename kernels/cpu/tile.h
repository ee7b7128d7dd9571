#pragma once

#include <string>
#include <vector>

#include "kernels/backend.h"

namespace yieldbench {

/// The same on every instruction set, so that sums are taken in the same order.
constexpr int cpu_tile_width = 64;

/// Takes samples `begin` to `end` of the batch through the plan, a tile at a time, in the given aligned rows.
using TileRunner = Tally (*)(const Plan& plan, const Batch& batch, std::int64_t begin, std::int64_t end, float* rows);

struct InstructionSet {
  std::string name;
  TileRunner run_tiles;
};

/// Fastest first.
const std::vector<InstructionSet>& supported_instruction_sets();

}  // namespace yieldbench
