#pragma once

#include <array>
#include <vector>

#include "kernels/backend.h"

// A plan's formulas as values that are each written once, in the order in which a generated kernel computes them.
namespace yieldbench::dataflow {

enum class Kind {
  block,      ///< the four normals of Philox block `numbers[0]`
  normal,     ///< number `numbers[0]` of the block that is its operand
  operation,  ///< with the constants k0 and k1 as `numbers`
  verdict,    ///< its operand is a margin
};

constexpr int no_operand = -1;

struct Value {
  Kind kind = Kind::operation;
  Operation operation = Operation::constant;
  /// Places of earlier values.
  std::array<int, 3> operands{no_operand, no_operand, no_operand};
  std::array<float, 2> numbers{};
};

/// Each block is drawn once, where the formulas first read it, and each value follows as soon as its operands allow.
/// Sums over the same variables so advance together, and few values are alive at a time.
std::vector<Value> schedule(const Plan& plan);

/// Values from `first` on that repeat `count` times, every `period` places, with only their numbers changed. An
/// operand is the same value in each repeat, or lies as far back in each.
struct Loop {
  int first = 0;
  int period = 0;
  int count = 0;

  int end() const { return first + period * count; }
};

/// In order. Only the last repeat of each is read after it.
std::vector<Loop> find_loops(const std::vector<Value>& values);

}  // namespace yieldbench::dataflow
