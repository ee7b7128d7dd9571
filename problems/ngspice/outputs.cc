#include "problems/ngspice/outputs.h"

#include <algorithm>
#include <set>

#include "problems/netlist/card_fields.h"
#include "problems/netlist/spice_tokens.h"

namespace yieldbench {
namespace {

/// The nodes of a device or an instance.
Names nodes_of(const Card& card) {
  Names words = words_before_keys(card.text);
  if (words.empty()) return {};
  const char element = words[0][0];
  const auto is_one_of = [&](std::string_view letters) { return letters.find(element) != std::string_view::npos; };
  const bool ends_with_model = is_one_of("xmqjznasoyu");
  const std::size_t count = element == 'k'    ? 0
                            : ends_with_model ? std::max<std::size_t>(words.size(), 2) - 2
                            : is_one_of("t") || (is_one_of("eg") && words.size() > 5) ? 4
                                                                                      : 2;
  return {words.begin() + 1, words.begin() + 1 + static_cast<std::ptrdiff_t>(std::min(count, words.size() - 1))};
}

std::set<std::string> top_level_probes(const Netlist& netlist) {
  std::set<std::string> outputs;
  for (const Card& card : netlist.cards) {
    if (card.in_subcircuit || card.text.starts_with('.')) continue;
    const std::string name = card.keyword();
    const bool is_voltage_source =
        name[0] == 'b' && lower_case(card.text.substr(0, card.text.find('='))).find(" v", 1) != std::string::npos;
    if (name.find_first_of("vleh") == 0 || is_voltage_source) outputs.insert(fmt::format("i({})", name));
    for (const std::string& node : nodes_of(card)) {
      if (node != "0" && node != "gnd") outputs.insert(fmt::format("v({})", node));
    }
  }
  return outputs;
}

std::set<std::string> operating_point_outputs(const Netlist& netlist) {
  return netlist.has_analysis("op") ? top_level_probes(netlist) : std::set<std::string>();
}

std::set<std::string> named_outputs(const Netlist& netlist) {
  std::set<std::string> outputs;
  for (const Names& names : {netlist.measurements(), netlist.control_vectors()})
    outputs.insert(names.begin(), names.end());
  for (const Card& card : netlist.control) {
    const Names words =
        card.keyword() == "print" ? split_words(lower_case(card.text.substr(0, card.text.find('>')))) : Names();
    for (const std::string& word : words) {
      if (is_identifier(word) && !find_name({"print", "all", "allv", "alli", "col", "line"}, word))
        outputs.insert(word);
    }
  }
  return outputs;
}

/// Inside a subcircuit a name is taken on trust, and the nominal simulation shows whether it exists.
std::optional<std::string> operating_point_query(const std::string& name, const std::set<std::string>& known) {
  if (known.empty()) return std::nullopt;
  if (name.starts_with('@') && name.ends_with(']')) return "op " + name;
  if (name.size() < 4 || name[1] != '(' || !name.ends_with(')')) return std::nullopt;
  const Names parts = split(name.substr(2, name.size() - 3), ',');
  const auto exists = [&](const std::string& part) {
    const bool is_ground = parts.size() == 2 && (part == "0" || part == "gnd");
    return is_ground || part.find('.') != std::string::npos || known.contains(fmt::format("{}({})", name[0], part));
  };
  if (!std::ranges::all_of(parts, exists)) return std::nullopt;
  if (name[0] == 'i' && parts.size() == 1) return fmt::format("op {}#branch", parts[0]);
  return name[0] == 'v' && parts.size() <= 2 ? std::optional("op " + join(parts, " ")) : std::nullopt;
}

std::string analysis_of_measurement(const Netlist& netlist, const std::string& name) {
  for (const Card& card : netlist.cards) {
    const Names words = card.keyword().starts_with(".meas") ? split_words(lower_case(card.text)) : Names();
    if (words.size() > 2 && words[2] == name) return ' ' + words[1];
  }
  return "";
}

/// What a `print` or a `plot` shows, without the words that only say how.
Names shown_by(const std::string& text) {
  Names words = split_words(lower_case(text.substr(0, text.find('>'))));
  const auto starts_options = [](const std::string& word) {
    return word == "vs" || word == "title" || word.ends_with("limit") || word.ends_with("label");
  };
  words.erase(std::ranges::find_if(words, starts_options), words.end());
  const auto is_whole = [](const std::string& word) {
    return std::ranges::count(word, '(') == std::ranges::count(word, ')') &&
           word.find_first_of("$\"'") == std::string::npos && word.find_first_of("+*/,") != 0 &&
           is_name_character(word.back()) != (word.back() == ')' || word.back() == ']');
  };
  if (!std::ranges::all_of(words, is_whole)) return {};
  const Names how{"print", "plot", ".print", ".plot", "all", "allv", "alli", "col", "line", "xlog", "ylog", "loglog"};
  std::erase_if(words,
                [&](const std::string& word) { return find_name(how, word) || find_name(analysis_names, word); });
  return words;
}

bool is_statistic(const std::string& name, const ControlLines& lines) {
  const auto sets_it = [&](const ControlLine& line) { return line.target == name && line.is_statistic; };
  return std::ranges::any_of(lines, sets_it) && std::ranges::none_of(lines, [&](const ControlLine& line) {
           return sets_it(line) && line.is_in_monte_carlo && !line.element.empty();
         });
}

/// Finds the queries for a problem's outputs.
class Queries {
 public:
  explicit Queries(const Netlist& netlist)
      : netlist_(netlist),
        control_(control_lines(netlist)),
        named_(named_outputs(netlist)),
        of_operating_point_(operating_point_outputs(netlist)) {
    for (const Card& card : netlist.cards) {
      const std::string text = card.in_subcircuit || card.text.starts_with('.') ? "" : lower_case(card.text);
      for (const std::string& word : split_words(replace_all(replace_all(text, "(", " "), ")", " ")))
        top_level_words_.insert(word);
    }
  }

  std::string of(const Output& output) {
    const std::string name = replace_all(lower_case(output.name), " ", "");
    if (named_.contains(name)) return of_named(name, output);
    if (const auto query = operating_point_query(name, of_operating_point_)) return *query;
    const SpiceTokens tokens = spice_tokens(name);
    bool is_known = name.find_first_of("$<>;\"'`&|!{}\\\n\r\t") == std::string::npos &&
                    std::ranges::count(name, '(') == std::ranges::count(name, ')'),
         varies = false;
    for (std::size_t at = 0; at < tokens.size(); ++at) {
      const std::string& word = tokens[at].text;
      const bool is_name = tokens[at].kind == SpiceToken::Kind::name && !is_call(tokens, at);
      if (is_name && named_.contains(word)) operands.push_back(of_named(word, output));
      if (is_name && !named_.contains(word))
        is_known = is_known && (find_name({"pi", "time", "frequency", "branch"}, word) ||
                                top_level_words_.contains(word) || name.find('.') != std::string::npos);
      if (tokens[at].kind == SpiceToken::Kind::probe) is_known = is_known && exists(word);
      varies = varies || is_name || tokens[at].kind == SpiceToken::Kind::probe;
    }
    if (is_known && varies) return "expression " + name;
    throw InputError("{}: spec \"{}\" matches no .meas or other output of {}{}", output.place, excerpt(output.name),
                     netlist_.file.string(), suggest(output.name, outputs_of(netlist_)));
  }

  Names operands;

 private:
  std::string of_named(const std::string& name, const Output& output) const {
    if (is_statistic(name, control_)) {
      throw InputError(
          "{}: spec \"{}\" sums up the Monte Carlo loop at {}, which runs once a sample; name a value of one pass",
          output.place, name, std::ranges::find(control_, true, &ControlLine::is_in_monte_carlo)->place);
    }
    return (is_searched_for(name, control_) ? "last " : "named ") + name + analysis_of_measurement(netlist_, name);
  }

  /// Inside a subcircuit a name is taken on trust.
  bool exists(const std::string& probe) const {
    const std::size_t open = probe.find('(');
    if (probe.ends_with("(0)") || probe.ends_with("(gnd)")) return false;
    const auto is_known = [&](const std::string& part) {
      return part.find('.') != std::string::npos || top_level_words_.contains(part);
    };
    return probe.starts_with('@') ||
           std::ranges::all_of(split(probe.substr(open + 1, probe.size() - open - 2), ','), is_known);
  }

  const Netlist& netlist_;
  ControlLines control_;
  std::set<std::string> named_, of_operating_point_, top_level_words_;
};

}  // namespace

Names outputs_of(const Netlist& netlist) {
  std::set<std::string> outputs = named_outputs(netlist);
  outputs.merge(operating_point_outputs(netlist));
  return {outputs.begin(), outputs.end()};
}

Names shown_outputs_of(const Netlist& netlist) {
  const ControlLines control = control_lines(netlist, true);
  Queries queries(netlist);
  const auto known_among = [&](const Names& candidates) {
    Names known;
    for (const std::string& name : candidates) {
      try {
        if (!find_name(known, name) && !queries.of({name}).empty()) known.push_back(name);
      } catch (const InputError&) {
        continue;  // such as a statistic, or a node that has been removed
      }
    }
    return known;
  };
  Names printed = netlist.measurements(), plotted = outputs_of(netlist);
  for (const ControlLine& line : control) {
    for (const std::string& name : line.keyword == "wrdata" ? netlist.control_vectors() : Names()) {
      if (line.reads.contains(name)) printed.push_back(name);
    }
    if (line.keyword == "print" || line.keyword == "plot")
      std::ranges::copy(shown_by(line.text), std::back_inserter(line.keyword == "print" ? printed : plotted));
  }
  for (const Card& card : netlist.cards) {
    if (card.keyword() == ".print" || card.keyword() == ".plot")
      std::ranges::copy(shown_by(card.text), std::back_inserter(plotted));
  }
  for (const Names* candidates : {&printed, &plotted}) {
    if (Names known = known_among(*candidates); !known.empty()) return known;
  }
  Names voltages;
  for (const std::string& probe : top_level_probes(netlist)) {
    if (probe.starts_with('v'))
      voltages.push_back(netlist.has_analysis("ac") && !netlist.has_analysis("tran") ? "vm" + probe.substr(1) : probe);
  }
  return known_among(voltages);
}

Names queries_of(const Problem& problem) {
  Queries finder(std::get<Netlist>(problem.model));
  Names queries;
  for (const Output& output : problem.outputs) queries.push_back(finder.of(output));
  for (const std::string& operand : finder.operands) {
    if (!find_name(queries, operand)) queries.push_back(operand);
  }
  return queries;
}

Names free_queries(const Netlist& netlist, const Names& queries) {
  Names others;
  for (const std::string& name : netlist.measurements()) {
    const std::string analysis = analysis_of_measurement(netlist, name),
                      query = fmt::format("named {}{}", name, analysis);
    const auto names_it = [&](const Card& card) { return lower_case(card.text).find(name) != std::string::npos; };
    if (!analysis.empty() && !find_name(queries, query) && std::ranges::none_of(netlist.control, names_it))
      others.push_back(query);
  }
  return others;
}

Names save_cards(const Netlist& netlist, const Names& queries) {
  const bool saves_some = std::ranges::count(netlist.cards, ".save", &Card::keyword) +
                              std::ranges::count(netlist.control, "save", &Card::keyword) >
                          0;
  Names vectors;
  for (const std::string& query : queries) {
    const Names words = split_words(query);
    for (const SpiceToken& token : words[0] == "expression" ? spice_tokens(words[1]) : SpiceTokens()) {
      if (token.kind != SpiceToken::Kind::probe || !(saves_some || token.text.starts_with('@'))) continue;
      const bool is_voltage = token.text.starts_with('v');
      vectors.push_back(is_voltage ? replace_all("v" + token.text.substr(token.text.find('(')), ",", ") v(")
                                   : token.text);
    }
    for (const std::string& vector : std::span(words).subspan(1)) {
      if (words[0] == "op" && vector != "0" && (saves_some || vector.starts_with('@'))) vectors.push_back(vector);
    }
  }
  if (vectors.empty()) return {};
  return {fmt::format(".save {}{}", saves_some ? "" : "all ", join(vectors, " "))};
}

}  // namespace yieldbench
