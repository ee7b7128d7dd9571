#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kernels/step.h"
#include "kernels/tally.h"

namespace yieldbench {

/// An operation, lowered to the steps that each tile of samples goes through.
struct Plan {
  std::vector<Step> steps;
  std::vector<float> numbers;
  std::vector<TileInstruction> instructions;
  int rows = 0;  ///< of a tile
  int input_columns = 0;
  int output_columns = 0;
};

/// A plan that is ready to run: its data stay with the back end from one call to the next.
class Pass {
 public:
  virtual ~Pass() = default;
  /// The tally is empty unless the plan has that step.
  virtual Tally run(const Batch& batch) = 0;
};

class Backend {
 public:
  virtual ~Backend() = default;
  /// "cpu (AVX2)", "cuda (NVIDIA A100)".
  virtual std::string name() const = 0;
  virtual std::unique_ptr<Pass> prepare(Plan plan) const = 0;
};

}  // namespace yieldbench
