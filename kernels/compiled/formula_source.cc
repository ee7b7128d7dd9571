#include "kernels/compiled/formula_source.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>
#include <set>

#include "kernels/compiled/dataflow.h"
#include "kernels/operation_list.h"
#include "kernels/philox_constants.h"

namespace yieldbench {

/// The text of the arithmetic that the interpreter is built from, and of kernel_frame.inl. The build writes it.
extern const char* const shared_kernel_text;

namespace {

using dataflow::Kind;
using dataflow::Loop;
using dataflow::Value;

/// Constant memory holds 64 KB. NVRTC takes about a second for each 10,000 instructions.
constexpr std::size_t most_constants = 16'000;
constexpr int most_instructions = 30'000;

std::string_view name_of(Operation operation) {
#define YB_CASE(name, result) \
  case Operation::name: return #name;
  switch (operation) { YB_OPERATIONS(YB_CASE) }
#undef YB_CASE
  return {};
}

std::int32_t bits_of(float number) { return std::bit_cast<std::int32_t>(number); }

class Writer {
 public:
  explicit Writer(std::vector<Value> values) : values_(std::move(values)) {
    int place = 0;
    for (const Loop& loop : dataflow::find_loops(values_)) {
      for (; place < loop.first; ++place) write_alone(place);
      write_loop(loop);
      place = loop.end();
    }
    for (; place < std::ssize(values_); ++place) write_alone(place);
  }

  std::optional<std::string> text() const {
    if (constants_.size() > most_constants || instructions_ > most_instructions) return std::nullopt;
    return fmt::format("__constant__ int constants[] = {{{}}};\n\nYB_LANE void run_formulas(Sample& sample) {{\n{}}}\n",
                       fmt::join(constants_, ", "), body_);
  }

 private:
  using Operands = std::array<std::string, 3>;
  using Numbers = std::array<std::string, 2>;

  static std::string variable(int place) { return place == dataflow::no_operand ? "0" : fmt::format("v{}", place); }
  std::string_view type_of(int place) const { return values_[place].kind == Kind::block ? "Block" : "Real"; }

  /// A block's number is whole, and other numbers are given by their bits, which are exact.
  std::int32_t encoded(int place, int k) const {
    const Value& value = values_[place];
    return value.kind == Kind::operation ? bits_of(value.numbers[k]) : static_cast<std::int32_t>(value.numbers[k]);
  }

  void write(int place, std::string_view target, const Operands& operands, const Numbers& numbers) {
    const Value& value = values_[place];
    std::string result;
    switch (value.kind) {
      case Kind::block: result = fmt::format("sample.draw({})", numbers[0]); break;
      case Kind::normal: result = fmt::format("{}.normals[{}]", operands[0], numbers[0]); break;
      case Kind::verdict: body_ += fmt::format("  sample.judge({});\n", operands[0]); return;
      case Kind::operation:
        result = fmt::format("apply_{}({}, from_bits({}), from_bits({}))", name_of(value.operation),
                             fmt::join(operands, ", "), numbers[0], numbers[1]);
    }
    body_ += fmt::format("  {} = {};\n", target, result);
    constexpr int of_a_function = 25;
    const bool is_function = value.operation >= Operation::exp || value.operation == Operation::power;
    instructions_ += value.kind == Kind::block ? static_cast<int>(4 * instructions_per_normal)
                     : is_function             ? of_a_function
                                               : 2;
  }

  void write_alone(int place) {
    const auto& [a, b, c] = values_[place].operands;
    write(place, fmt::format("const {} v{}", type_of(place), place), {variable(a), variable(b), variable(c)},
          {fmt::to_string(encoded(place, 0)), fmt::to_string(encoded(place, 1))});
  }

  /// In repeat i: one number, a progression, or an entry of the table.
  std::string number_in(const Loop& loop, int place, int k) {
    std::vector<std::int32_t> column;
    for (int at = place; at < loop.end(); at += loop.period) column.push_back(encoded(at, k));
    if (std::ranges::count(column, column[0]) == loop.count) return fmt::to_string(column[0]);
    if (values_[place].kind == Kind::block) {
      const std::int32_t stride = column[1] - column[0];
      if (std::ranges::adjacent_find(column, [&](int a, int b) { return b - a != stride; }) == column.end())
        return fmt::format("{} + {} * i", column[0], stride);
    }
    constants_.insert(constants_.end(), column.begin(), column.end());
    return fmt::format("constants[{} + i]", constants_.size() - column.size());
  }

  /// The body's variables are named after the last repeat, since later values read that one.
  void write_loop(const Loop& loop) {
    const int to_last = loop.period * (loop.count - 1), second = loop.first + loop.period;
    std::set<int> carried;
    std::vector<Operands> operands(loop.period);
    for (int place = loop.first; place < second; ++place) {
      for (int k = 0; k < 3; ++k) {
        const int operand = values_[place].operands[k];
        const bool is_fixed = values_[place + loop.period].operands[k] == operand;
        const bool is_carried = !is_fixed && operand < loop.first;
        if (is_carried) carried.insert(operand + loop.period);
        operands[place - loop.first][k] = is_carried ? fmt::format("previous{}", operand + loop.period)
                                                     : variable(is_fixed ? operand : operand + to_last);
      }
    }
    for (int place = loop.first; place < second; ++place) {
      const std::string start = carried.contains(place) ? " = " + variable(place - loop.period) : "";
      if (values_[place].kind != Kind::verdict)
        body_ += fmt::format("  {} v{}{};\n", type_of(place), place + to_last, start);
    }
    body_ += fmt::format("#pragma unroll 1\n  for (int i = 0; i < {}; ++i) {{\n", loop.count);
    for (const int place : carried)
      body_ += fmt::format("  const {} previous{} = v{};\n", type_of(place), place, place + to_last);
    for (int place = loop.first; place < second; ++place) {
      write(place, variable(place + to_last), operands[place - loop.first],
            {number_in(loop, place, 0), number_in(loop, place, 1)});
    }
    body_ += "  }\n";
  }

  std::vector<Value> values_;
  std::vector<std::int32_t> constants_{0};
  std::string body_;
  int instructions_ = 0;
};

}  // namespace

bool counts_formula_failures(const Plan& plan) {
  const std::vector<Step>& steps = plan.steps;
  // The one row that is filled is the logarithm of the weights.
  return steps.size() >= 3 && steps[0].kind == StepKind::draw && steps[1].kind == StepKind::fill &&
         plan.numbers[steps[1].offset] == 0 && steps.back().kind == StepKind::tally &&
         steps.back().extra == steps[1].target && std::all_of(steps.begin() + 2, steps.end() - 1, [](const Step& step) {
           return step.kind == StepKind::formula;
         });
}

std::optional<std::string> formula_source(const Plan& plan) {
  const std::optional<std::string> formulas = Writer(dataflow::schedule(plan)).text();
  if (!formulas) return std::nullopt;
  return fmt::format(R"(namespace std {{
using int32_t = int;
using uint32_t = unsigned;
}}
#define INT32_MIN (-2147483647 - 1)
#define YB_LANE __device__ __forceinline__
constexpr unsigned block_size = {}, block_shift = {}, philox_rounds = {}, philox_multiplier0 = {}, philox_multiplier1 = {},
                   philox_key_step0 = {}, philox_key_step1 = {};
constexpr bool undefined_fails = {};
{}
{})",
                     formula_block_size, block_shift, philox_rounds, philox_multiplier0, philox_multiplier1,
                     philox_key_step0, philox_key_step1, plan.steps.back().outputs == 1, shared_kernel_text, *formulas);
}

}  // namespace yieldbench
