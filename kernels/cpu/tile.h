#pragma once

#include <string>
#include <vector>

#include "kernels/backend.h"

namespace yieldbench {

/// The same on every instruction set, so that sums are taken in the same order.
constexpr int cpu_tile_width = 64;

/// A dense step takes its inputs in chunks that stay in the first cache, and its outputs a panel at a time.
constexpr int chunk_size(int inputs) {
  const int chunks = (inputs + 63) / 64;
  return chunks == 0 ? 1 : (inputs + chunks - 1) / chunks;
}
/// The last panels share what is left, since a panel of one or two outputs has too few sums to keep the core busy.
constexpr int panel_size(int outputs_left) {
  return outputs_left == 7 || outputs_left == 8 ? 4 : outputs_left < 6 ? outputs_left : 6;
}

/// Puts each dense step's weights in the order in which they are read: by chunk, panel, input and output.
void pack_weights(Plan& plan);

/// Takes samples `begin` to `end` of the batch through a packed plan, a tile at a time, in the given aligned rows.
using TileRunner = Tally (*)(const Plan& plan, const Batch& batch, std::int64_t begin, std::int64_t end, float* rows);

/// Does about a millisecond of a probe's work, on aligned memory, and returns how much. `size` is in floats.
using ProbeRunner = double (*)(Probe probe, float* memory, std::int64_t size);

struct InstructionSet {
  std::string name;
  TileRunner run_tiles;
  ProbeRunner run_probe;
};

/// Fastest first.
const std::vector<InstructionSet>& supported_instruction_sets();

}  // namespace yieldbench
