// The entry point for libFuzzer. A parser may refuse its input with an InputError, and must do nothing else.

#include <unistd.h>

#include <cstdlib>

#include "problems/command/command_output.h"
#include "problems/formulas/formula_parser.h"
#include "problems/ngspice/deck.h"
#include "problems/ngspice/messages.h"
#include "problems/ngspice/outputs.h"
#include "problems/ngspice/overrides.h"
#include "problems/ngspice/random_parameters.h"
#include "problems/ngspice/transcript.h"
#include "support/formats/csv.h"
#include "support/formats/safetensors.h"
#include "support/text/numbers.h"

namespace yieldbench {
namespace {

Path written(std::string_view bytes) {
  const Path file = fmt::format("input-{}", getpid());
  write_file(file, bytes);
  return file;
}

void parse_netlist(std::string_view bytes) {
  Problem problem{.variables = {{"x"}}, .model = read_netlist(written(bytes)), .outputs = {{"y"}, {"abs(y-v(a))"}}};
  std::ignore = shown_outputs_of(std::get<Netlist>(problem.model));
  std::ignore = placed_messages(std::get<Netlist>(problem.model), {std::string(bytes.substr(0, 80))});
  adopt_random_parameters(problem);
  const Vector inputs = Vector::Ones(problem.dimension());
  for (const Deck::Form form : {Deck::Form::expanded, Deck::Form::as_written})
    std::ignore = Deck(problem, {}, Deck::Purpose::sampling, form).stand_alone(inputs);
  std::ignore = find_lost_inputs(problem, {}, inputs.transpose(), inputs.transpose(),
                                 [](const Matrix&) -> Vector { return Vector::Ones(1); });
}

void parse_transcript(std::string_view bytes) {
  Transcript transcript({"named y tran", "last z", "op a b", "expression v(a)"});
  for (const std::string& line : split(bytes, '\n')) {
    if (line.starts_with('>')) transcript.start_analysis(line.substr(1));
    line.starts_with('!') ? transcript.hear_complaint(line.substr(1))
                          : transcript.hear_output(transcript.with_values(line));
  }
  std::ignore = transcript.answer();
}

void parse_formula_text(std::string_view bytes) {
  Expressions expressions(3);
  const Names names{"z1", "z2", "a"};
  const auto value = [&](const std::string& name) -> std::optional<Expressions::Node> {
    const std::optional<std::size_t> index = find_name(names, name);
    return index ? std::optional(static_cast<int>(*index)) : std::nullopt;
  };
  const std::map<std::string, int> counts{{"z", 2}};
  const Expressions::Node node = parse_formula(bytes, "", {.value = value, .counts = counts}, expressions);
  std::ignore = evaluate_in_double(expressions.compile({node}), Matrix::Ones(1, 3));
}

void parse_number_text(std::string_view bytes) {
  for (const Author author : {Author::person, Author::simulator}) {
    const WrittenNumber number = read_written_number(bytes, author);
    if (number.value && (!std::isfinite(*number.value) || !number.ambiguity.empty())) std::abort();
  }
}

void parse_table(std::string_view bytes) {
  std::ignore = parse_csv(bytes);
  std::ignore = table_of_output(bytes, {"y", "gain"}, 2);
}

void parse_tensors(std::string_view bytes) { std::ignore = read_safetensors(written(bytes)); }

}  // namespace
}  // namespace yieldbench

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace yieldbench;
  static const std::map<std::string, void (*)(std::string_view)> parsers{{"netlist", parse_netlist},
                                                                         {"transcript", parse_transcript},
                                                                         {"formula", parse_formula_text},
                                                                         {"number", parse_number_text},
                                                                         {"csv", parse_table},
                                                                         {"safetensors", parse_tensors}};
  static const char* const chosen = std::getenv("YIELDBENCH_PARSER");
  try {
    parsers.at(chosen != nullptr ? chosen : "")({data, size});
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
