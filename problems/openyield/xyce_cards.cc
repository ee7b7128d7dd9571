#include "problems/openyield/xyce_cards.h"

#include <regex>

#include "problems/netlist/card_fields.h"
#include "support/errors.h"

namespace yieldbench::openyield {
namespace {

std::string replace_matches(const std::string& text, const std::regex& pattern,
                            const std::function<std::string(const std::smatch&)>& replacement) {
  std::string result;
  auto rest = text.begin();
  for (std::smatch match; std::regex_search(rest, text.end(), match, pattern); rest = match[0].second)
    result += match.prefix().str() + replacement(match);
  return result.append(rest, text.end());
}

[[noreturn]] void refuse(const Card& card, std::string_view what) {
  throw InputError("{}: {} has no translation for ngspice: {}", card.place, what, excerpt(card.text, 60));
}

/// The packages of options that only concern Xyce's own output, sampling and solvers.
bool is_own_options(const Names& words) {
  return words.size() > 1 && find_name({"output", "samples", "measure", "nonlin", "nonlin-tran", "linsol", "timeint",
                                        "temp", "temp=", "device"},
                                       split(words[1], '=')[0]);
}

}  // namespace

XyceTranslator::XyceTranslator(const Netlist& deck) {
  Names parameters;
  for (const Card& card : deck.cards) {
    for (const Assignment& assignment : top_level_assignments(card)) parameters.push_back(assignment.name);
  }
  for (const Card& card : deck.cards) {
    const Names words = card.in_subcircuit ? Names() : split_words(lower_case(card.text));
    if (words.size() > 3 && words[0] == "vvdd") supply_ = parse_spice_number(words.back()).value_or(0);
    if (words.size() > 1 && words[0] == ".dc" && find_name(parameters, words[1])) swept_ = words[1];
  }
  if (!(supply_ > 0))
    throw InputError("{}: has no supply VVDD with a plain value, as OpenYield's benches do", deck.file.string());
}

std::string XyceTranslator::level(const std::string& number) const {
  return fmt::format("{{{:.9g}*supply}}", parse_spice_number(number).value_or(0) / supply_);
}

std::string XyceTranslator::with_supply(const std::string& text, std::size_t from) const {
  std::string result = text.substr(0, from);
  const std::string rest = text.substr(from);
  for (const CardField& field : card_fields(rest)) {
    // In a waveform a level has the unit V, and a time or a count has not.
    const bool is_voltage = lower_case(field.value).ends_with('v') || rest.find('(') == std::string::npos;
    result.append(field.lead)
        .append(is_voltage && parse_spice_number(field.value) == supply_ ? "{supply}" : field.value);
  }
  return result;
}

std::string XyceTranslator::probe_of(const std::string& expression, Names& lines) {
  lines.push_back(fmt::format("bprobe{0} probe{0} 0 v={1}", ++probes_, expression));
  return fmt::format("v(probe{})", probes_);
}

Names XyceTranslator::translate_measure(const Card& card, std::string text) {
  static const std::string signal = R"(([vi]\([^()]*\))\s*=\s*)", number = R"(([-+.\d][\w.+-]*))",
                           expression = R"([{']([^{}']*)[}'])";
  static const std::regex edge(R"(\b(trig|targ)\s+)" + signal + number), crossing(R"(\bwhen\s+)" + signal + number),
      meeting(R"(\bwhen\s+)" + signal + expression), parameter(R"(\bparam\s*=\s*)" + expression),
      of_expression(R"(\b(integ|avg|max|min|pp|rms)\s+)" + expression);
  constexpr std::size_t longest_card = 2000;  // std::regex recurses on each character
  const Names words = split_words(text);
  const Names kinds{"trig", "when", "param", "integ", "avg", "max", "min", "pp", "rms", "find"};
  if (words.size() < 4 || text.size() > longest_card || !find_name(kinds, split(words[3], '=')[0]))
    refuse(card, "this kind of measure");
  Names lines;
  const auto value = [&](const std::string& probe, const std::string& given) {
    return probe.starts_with('v') ? level(given) : given;
  };
  text = replace_matches(text, edge, [&](const std::smatch& found) {
    return fmt::format("{} {} val={}", found.str(1), found.str(2), value(found.str(2), found.str(3)));
  });
  text = replace_matches(text, meeting, [&](const std::smatch& found) {
    return fmt::format("when {}=0", probe_of(fmt::format("{}-({})", found.str(1), found.str(2)), lines));
  });
  text = replace_matches(text, crossing, [&](const std::smatch& found) {
    return fmt::format("when {}={}", found.str(1), value(found.str(1), found.str(2)));
  });
  text = replace_matches(text, of_expression,
                         [&](const std::smatch& found) { return found.str(1) + ' ' + probe_of(found.str(2), lines); });
  lines.push_back(std::regex_replace(text, parameter, "param='$1'"));
  return lines;
}

Names XyceTranslator::translate(const Card& card) {
  const std::string keyword = card.keyword();
  std::string text = lower_case(card.text);
  const Names words = split_words(text);
  // A path through instances has colons in Xyce, and dots in ngspice.
  for (std::size_t at = 1; at + 1 < text.size(); ++at) {
    if (text[at] == ':' && is_name_character(text[at - 1]) && is_name_character(text[at + 1]) &&
        text.find('?') == std::string::npos)
      text[at] = '.';
  }
  if (find_name({".print", ".sampling", ".data", ".enddata"}, keyword)) return {};
  if (keyword == ".step" && words.size() == 2 && words[1].starts_with("data=")) return {};
  if (keyword.starts_with(".opt")) {
    if (is_own_options(words)) return {};
    if (words.size() < 2 || !words[1].starts_with("tnom")) refuse(card, "this package of options");
    return {text};
  }
  if (keyword.starts_with(".meas")) return translate_measure(card, text);
  if (keyword == ".dc" && !swept_.empty())
    return {"vsweep sweep 0 0", ".dc vsweep " + join({words.begin() + 2, words.end()}, " ")};
  if (keyword == ".ic" || keyword == ".nodeset") return {with_supply(text, keyword.size())};
  if (keyword == ".param" && words.size() == 2 && split(words[1], '=')[0] == swept_) return {};
  if (find_name({".tran", ".dc", ".op", ".param", ".global"}, keyword)) return {text};
  if (keyword.starts_with('.')) refuse(card, "this card");
  if (keyword.find_first_of("rclmdqxviebgfh") != 0 || words.size() < 4) refuse(card, "this device");
  if (keyword[0] == 'v')
    return {
        with_supply(join({words.begin(), words.begin() + 3}, " ") + ' ' + join({words.begin() + 3, words.end()}, " "),
                    words[0].size() + words[1].size() + words[2].size() + 2)};
  if (const std::size_t start = text.find_first_of("'{"); !swept_.empty() && start != std::string::npos)
    text = text.substr(0, start) +
           std::regex_replace(text.substr(start), std::regex("\\b" + swept_ + "\\b(?!\\))"), "v(sweep)");
  return {text};
}

}  // namespace yieldbench::openyield
