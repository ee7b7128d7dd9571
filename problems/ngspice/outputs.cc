#include "problems/ngspice/outputs.h"

#include <algorithm>
#include <set>

#include "problems/netlist/card_fields.h"
#include "problems/netlist/spice_tokens.h"
#include "problems/ngspice/transcript.h"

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

std::set<std::string> operating_point_outputs(const Netlist& netlist) {
  std::set<std::string> outputs;
  if (!netlist.has_analysis("op")) return outputs;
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

/// Empty if the command neither sets nor shows the vector.
std::string event_of(const std::string& command, const std::string& name) {
  const std::string keyword = Card{command}.keyword();
  const SpiceTokens tokens = spice_tokens(command);
  const auto is_it = [&](std::size_t at) { return at < tokens.size() && tokens[at].text == name; };
  if (keyword == "meas") return is_it(2) ? "measure" : "";
  if (keyword == "let")
    return !is_it(1) ? "" : std::ranges::count(tokens, name, &SpiceToken::text) > 1 ? "update" : "let";
  if (keyword == "print") return find_name(split_words(command), name) ? "show" : "";
  for (std::size_t at = 2; keyword == "echo" && at < tokens.size(); ++at) {
    if (is_it(at) && tokens[at - 1].text == "&") return "show";
  }
  return "";
}

}  // namespace

Names outputs_of(const Netlist& netlist) {
  std::set<std::string> outputs = named_outputs(netlist);
  outputs.merge(operating_point_outputs(netlist));
  return {outputs.begin(), outputs.end()};
}

Names queries_of(const Problem& problem) {
  const auto& netlist = std::get<Netlist>(problem.model);
  const std::set<std::string> named = named_outputs(netlist), of_operating_point = operating_point_outputs(netlist);
  Names queries;
  for (const Output& output : problem.outputs) {
    const std::string name = replace_all(lower_case(output.name), " ", "");
    if (named.contains(name)) {
      queries.push_back("named " + name + analysis_of_measurement(netlist, name));
    } else if (const auto query = operating_point_query(name, of_operating_point)) {
      queries.push_back(*query);
    } else {
      throw InputError("{}: spec \"{}\" matches no .meas or other output of {}{}", output.place, excerpt(output.name),
                       netlist.file.string(), suggest(output.name, outputs_of(netlist)));
    }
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
    for (const std::string& vector : std::span(words).subspan(1)) {
      if (words[0] == "op" && vector != "0" && (saves_some || vector.starts_with('@'))) vectors.push_back(vector);
    }
  }
  if (vectors.empty()) return {};
  return {fmt::format(".save {}{}", saves_some ? "" : "all ", join(vectors, " "))};
}

Names instrumented(const Names& commands, const Names& queries) {
  Names names;
  for (const std::string& query : queries) names.push_back(query.starts_with("named ") ? split_words(query)[1] : "");
  Names all;
  for (const std::string& command : commands) {
    Names after;
    for (std::size_t k = 0; k < names.size(); ++k) {
      const std::string event = names[k].empty() ? "" : event_of(command, names[k]);
      if (event.empty()) continue;
      (event == "measure" ? all : after).push_back(fmt::format("echo {} {} {}", event_marker, event, k));
      if (event != "measure") after.push_back(fmt::format("print line vecmin({0}) vecmax({0})", names[k]));
    }
    all.push_back(command);
    all.insert(all.end(), after.begin(), after.end());
    // The worker needs every digit.
    if (lower_case(command).find("numdgt") != std::string::npos) all.emplace_back("set numdgt=17");
  }
  return all;
}

}  // namespace yieldbench
