#include "problems/netlist/netlist.h"

#include <algorithm>

#include "problems/netlist/start_up_file.h"

namespace yieldbench {
namespace {

/// The positions of the `=` signs that assign: those outside brackets and quotes that are no part of a comparison.
std::vector<std::size_t> assigning_signs(std::string_view text) {
  std::vector<std::size_t> signs;
  int depth = 0;
  bool quoted = false;
  for (std::size_t at = 1; at < text.size(); ++at) {
    const char character = text[at];
    if (character == '\'' || character == '"') quoted = !quoted;
    if (character == '(' || character == '{') ++depth;
    if (character == ')' || character == '}') --depth;
    const bool compares =
        std::string_view("=<>!").find(text[at - 1]) != std::string_view::npos || text.substr(at, 2) == "==";
    if (character == '=' && depth == 0 && !quoted && !compares) signs.push_back(at);
  }
  return signs;
}

}  // namespace

std::string Card::keyword() const { return lower_case(text.substr(0, text.find_first_of(" \t"))); }

std::string Card::as_written() const {
  if (!file_lines) return text;
  Names lines(file_lines->begin() + first_line, file_lines->begin() + last_line + 1);
  std::erase_if(lines, [](const std::string& line) { return trim(line).empty() || trim(line).starts_with('*'); });
  return join(lines, "\n");
}

bool Netlist::has_mode(std::string_view mode) const {
  return lower_case(join(start_up_variable(start_up_file, "ngbehavior"), "")).find(mode) != std::string::npos;
}

bool Netlist::has_analysis(const std::string& name) const {
  return std::ranges::count(cards, '.' + name, &Card::keyword) + std::ranges::count(control, name, &Card::keyword) > 0;
}

Names Netlist::measurements() const {
  Names names;
  const auto collect = [&](const std::vector<Card>& lines, std::string_view keyword) {
    for (const Card& card : lines) {
      if (!card.keyword().starts_with(keyword)) continue;
      const Names words = split_words(lower_case(card.text));
      if (words.size() > 2) names.push_back(words[2]);
    }
  };
  collect(cards, ".meas");
  collect(control, "meas");
  return names;
}

Names Netlist::control_vectors() const {
  Names names;
  for (const Card& card : control) {
    const Names words = split_words(replace_all(replace_all(lower_case(card.text), "=", " "), "[", " "));
    if (words.size() > 2 && words[0] == "let") names.push_back(words[1]);
  }
  return names;
}

std::vector<Assignment> top_level_assignments(const Card& card) {
  return card.in_subcircuit ? std::vector<Assignment>() : assignments_of(card);
}

std::vector<Assignment> assignments_of(const Card& card) {
  if (card.keyword() != ".param") return {};
  const std::string_view text = card.text;
  std::vector<Assignment> assignments;
  std::size_t end = text.size();
  const std::vector<std::size_t> signs = assigning_signs(text);
  // From the right, since an expression ends only where the next name starts.
  for (auto sign = signs.rbegin(); sign != signs.rend(); ++sign) {
    const std::size_t name_end = text.find_last_not_of(" \t", *sign - 1) + 1;
    const std::size_t name_start = text.find_last_of(" \t,", name_end - 1) + 1;
    const std::string_view name = text.substr(name_start, name_end - name_start);
    if (name_start == 0 || end <= *sign || name.ends_with(')')) return {};  // malformed, or a function: ngspice's own
    std::string_view expression = trim(text.substr(*sign + 1, end - *sign - 1));
    if (expression.ends_with(',')) expression.remove_suffix(1);
    assignments.push_back({lower_case(name), std::string(expression), text.find(expression, *sign + 1)});
    end = name_start;
  }
  std::ranges::reverse(assignments);
  return assignments;
}

}  // namespace yieldbench
