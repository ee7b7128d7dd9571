#include "problems/ngspice/sources.h"

#include <regex>
#include <set>

#include "support/errors.h"

namespace yieldbench {
namespace {

/// Puts the parameter in place of the DC value, which it returns.
std::string replace_dc_value(Card& card, const std::string& name) {
  static const std::string value = R"((\{[^}]*\}|'[^']*'|[^\s(]+)(.*))";
  static const std::regex named(R"((\S+\s+\S+\s+\S+\s(?:.*?\s)?dc[\s=]+))" + value, std::regex::icase),
      first(R"((\S+\s+\S+\s+\S+\s+)(?!ac\b))" + value, std::regex::icase),
      waveform(R"(\S+\s+\S+\s+\S+\s(.*\s)?(pulse|pwl|sin|sine|exp|sffm|am)[\s(].*)", std::regex::icase);
  constexpr std::size_t longest_card = 2000;  // std::regex recurses on each character
  const std::string text = card.text;
  std::smatch parts;
  if (text.size() > longest_card || std::regex_match(text, waveform) ||
      !(std::regex_match(text, parts, named) || std::regex_match(text, parts, first))) {
    throw InputError("{}: {} is no plain DC source, so it cannot be set by its name. Use a .param in it, and set that",
                     card.place, name);
  }
  card.text = fmt::format("{}{{{}}}{}", parts.str(1), name, parts.str(3));
  card.file_lines = nullptr;
  return parts.str(2);
}

}  // namespace

void make_sources_settable(Problem& problem) {
  auto& netlist = std::get<Netlist>(problem.model);
  std::set<std::string> names;
  for (const DesignRange& range : problem.design) names.insert(lower_case(range.nominal.name));
  for (const Corner& corner : problem.corners) {
    for (const Parameter& parameter : corner.parameters) names.insert(lower_case(parameter.name));
  }
  std::erase_if(names, [](const std::string& name) { return name.find_first_of("vi") != 0; });
  if (names.empty()) return;
  for (const Card& card : netlist.cards) {
    for (const Assignment& assignment : top_level_assignments(card)) names.erase(assignment.name);
  }
  for (const std::string& name : names) {
    const auto source = std::ranges::find_if(
        netlist.cards, [&](const Card& card) { return !card.in_subcircuit && card.keyword() == name; });
    if (source == netlist.cards.end()) continue;
    const std::string value = replace_dc_value(*source, name);
    netlist.cards.insert(source, {fmt::format(".param {}={}", name, value), source->place});
    netlist.set_sources.push_back(name);
  }
}

}  // namespace yieldbench
