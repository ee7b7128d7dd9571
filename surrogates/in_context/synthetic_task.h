#pragma once

#include "kernels/random.h"

namespace yieldbench {

/// A made-up regression. The prior is trained on these alone, and never on a circuit.
struct SyntheticTask {
  /// Variables, then `codes` columns for the corner.
  Samples rows;
  Index codes = 0;
  Vector targets;
  bool is_linear = true;
};

SyntheticTask draw_task(Index rows, const RandomStream& stream, Index most_variables = 300);

}  // namespace yieldbench
