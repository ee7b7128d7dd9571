#include "kernels/compiled/dataflow.h"

#include <algorithm>

namespace yieldbench::dataflow {
namespace {

int operand_count(Operation operation) {
  switch (operation) {
    case Operation::constant: return 0;
    case Operation::choose: return 3;
    case Operation::add_scaled:
    case Operation::multiply:
    case Operation::divide:
    case Operation::power:
    case Operation::minimum:
    case Operation::maximum:
    case Operation::less:
    case Operation::less_equal: return 2;
    default: return 1;
  }
}

/// The values in the order of the plan's instructions.
class Tracer {
 public:
  explicit Tracer(const Plan& plan) : draw_(plan.steps.front()), value_in_row_(plan.rows, no_operand) {
    for (const Step& step : plan.steps) {
      for (int i = 0; step.kind == StepKind::formula && i < step.inputs; ++i) trace(plan.instructions[step.offset + i]);
      for (int i = 0; step.kind == StepKind::tally && i < step.inputs; ++i)
        add({.kind = Kind::verdict, .operands = {read(step.source + i), no_operand, no_operand}});
    }
  }

  std::vector<Value> values;

 private:
  int add(const Value& value) {
    values.push_back(value);
    return static_cast<int>(values.size()) - 1;
  }

  int read(int row) {
    if (value_in_row_[row] != no_operand) return value_in_row_[row];
    const int block = (row - draw_.target) / 4;
    if (block >= (draw_.outputs + 3) / 4) return add({});  // a register that nothing has written
    const int drawn = add({.kind = Kind::block, .numbers = {static_cast<float>(block)}});
    for (int k = 0; k < 4; ++k) {
      value_in_row_[draw_.target + 4 * block + k] =
          add({.kind = Kind::normal, .operands = {drawn, no_operand, no_operand}, .numbers = {static_cast<float>(k)}});
    }
    return value_in_row_[row];
  }

  void trace(const TileInstruction& instruction) {
    Value value{.operation = instruction.operation, .numbers = {instruction.k0, instruction.k1}};
    const std::array rows{instruction.a, instruction.b, instruction.c};
    for (int k = 0; k < operand_count(instruction.operation); ++k) value.operands[k] = read(rows[k]);
    // A constant is made again for each reader, so that it belongs to that reader's repeat of a loop.
    for (int& operand : value.operands) {
      if (operand != no_operand && values[operand].operands[0] == no_operand) operand = add(Value(values[operand]));
    }
    value_in_row_[instruction.target] = add(value);
  }

  Step draw_;
  std::vector<int> value_in_row_;
};

/// Whether the value at `place` repeats its counterpart in the loop's first repeat.
bool repeats(const std::vector<Value>& values, const Loop& loop, int place) {
  const int shift = (place - loop.first) / loop.period * loop.period;
  const Value &value = values[place], &model = values[place - shift], &second = values[place - shift + loop.period];
  if (value.kind != model.kind || value.operation != model.operation) return false;
  if (value.kind == Kind::normal && value.numbers != model.numbers) return false;
  for (int k = 0; k < 3; ++k) {
    const bool is_fixed = second.operands[k] == model.operands[k];
    if (is_fixed ? value.operands[k] != model.operands[k] || model.operands[k] >= loop.first
                 : value.operands[k] != model.operands[k] + shift || model.operands[k] < loop.first - loop.period)
      return false;
  }
  return true;
}

Loop longest_loop(const std::vector<Value>& values, const std::vector<int>& last_reader, int first, int period) {
  Loop loop{first, period, 0};
  int place = first + period;
  while (place < std::ssize(values) && repeats(values, loop, place)) ++place;
  loop.count = (place - first) / period;
  // A repeat that is read after the loop must be its last.
  for (place = first; place < loop.end() - period;) {
    if (last_reader[place] < loop.end()) {
      ++place;
    } else {
      loop.count = (place - first) / period + 1;
      place = first;
    }
  }
  return loop;
}

}  // namespace

std::vector<Value> schedule(const Plan& plan) {
  const std::vector<Value> traced = Tracer(plan).values;
  const int count = static_cast<int>(traced.size());
  // A value's stage is the number of blocks that must have been drawn. A constant takes its reader's.
  std::vector<int> stage(count, 0), order;
  std::vector<bool> is_used(count);
  for (int i = 0, blocks = 0; i < count; ++i) {
    if (traced[i].kind == Kind::block) stage[i] = ++blocks;
    for (const int operand : traced[i].operands) stage[i] = std::max(stage[i], operand < 0 ? 0 : stage[operand]);
  }
  for (int i = count - 1; i >= 0; --i) {
    if (!is_used[i] && traced[i].kind != Kind::verdict) continue;
    order.push_back(i);
    for (const int operand : traced[i].operands) {
      if (operand == no_operand) continue;
      is_used[operand] = true;
      if (traced[operand].kind == Kind::operation && traced[operand].operands[0] == no_operand)
        stage[operand] = stage[i];
    }
  }
  std::ranges::sort(order, {}, [&](int i) { return std::pair(stage[i], i); });

  std::vector<int> place(count);
  std::vector<Value> values;
  for (const int i : order) {
    place[i] = static_cast<int>(values.size());
    values.push_back(traced[i]);
    for (int& operand : values.back().operands) operand = operand == no_operand ? no_operand : place[operand];
  }
  return values;
}

std::vector<Loop> find_loops(const std::vector<Value>& values) {
  // A cell of n variables repeats after at most n blocks.
  constexpr int most_blocks_per_repeat = 16;
  const int count = static_cast<int>(values.size());
  std::vector<int> last_reader(count, 0), blocks;
  for (int i = 0; i < count; ++i) {
    if (values[i].kind == Kind::block) blocks.push_back(i);
    for (const int operand : values[i].operands) {
      if (operand != no_operand) last_reader[operand] = i;
    }
  }
  std::vector<Loop> loops;
  for (int start = 0; start < std::ssize(blocks); ++start) {
    if (!loops.empty() && blocks[start] < loops.back().end()) continue;
    Loop best;
    for (int span = 1; span <= most_blocks_per_repeat && start + span < std::ssize(blocks); ++span) {
      const Loop loop = longest_loop(values, last_reader, blocks[start], blocks[start + span] - blocks[start]);
      if (loop.period * (loop.count - 1) > best.period * (best.count - 1)) best = loop;
    }
    if (best.count >= 2) loops.push_back(best);
  }
  return loops;
}

}  // namespace yieldbench::dataflow
