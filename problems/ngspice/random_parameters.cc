#include "problems/ngspice/random_parameters.h"

#include <algorithm>
#include <regex>

#include "problems/files/variables_file.h"
#include "problems/netlist/expansion.h"
#include "problems/ngspice/bin_probe.h"
#include "problems/ngspice/sources.h"
#include "problems/ngspice/worker.h"

namespace yieldbench {
namespace {

/// A seed would make a draw that we do not control repeat, and so hide it from the test for repeatability.
void remove_seeds(Netlist& netlist) {
  static const std::regex seed_option(R"(\s(rnd)?seed\s*=\s*\S+)", std::regex::icase);
  for (std::vector<Card>* cards : {&netlist.cards, &netlist.control}) {
    std::erase_if(*cards, [](Card& card) {
      const std::string keyword = card.keyword();
      if (keyword == "setseed") return true;
      if (!keyword.starts_with(".opt") && !keyword.starts_with("option") && keyword != "set") return false;
      card.text = std::regex_replace(card.text, seed_option, "");
      card.file_lines = nullptr;
      return card.text.size() == keyword.size();
    });
  }
}

void refuse_draws_of_other_dialects(const Netlist& netlist) {
  const std::map<std::string, std::string> advice{{"mc", "unif(x, tolerance) for mc(x, tolerance)"},
                                                  {"flat", "aunif(0, x) for flat(x)"},
                                                  {"gauss", "agauss(0, x, 1) for gauss(x)"}};
  std::set<std::string> defined;
  for (const Card& card : netlist.cards) {
    if (card.keyword() == ".func" && spice_tokens(card.text).size() > 2)
      defined.insert(spice_tokens(card.text)[2].text);
  }
  for (const Card& card : netlist.cards) {
    const bool may_call =
        card.text.find('(') != std::string::npos && card.text.find_first_of("{'=") != std::string::npos;
    const SpiceTokens tokens = may_call && card.keyword() != ".model" ? spice_tokens(card.text) : SpiceTokens();
    for (std::size_t at = 1; at < tokens.size(); ++at) {
      const std::string& name = tokens[at].text;
      if (!is_call(tokens, at) || !advice.contains(name) || defined.contains(name)) continue;
      const auto call = call_arguments(tokens, at);
      if (call && call->arguments.size() == (name == "mc" ? 2 : 1))
        throw InputError("{}: this {}() is LTspice's. In ngspice write {}", card.place, name, advice.at(name));
    }
  }
}

bool draws_negative_variations() {
  const std::string version = installed_ngspice_version();
  return parse_number(version.substr(version.find('-') + 1, 2)).value_or(0) < 42;
}

std::set<std::string> inputs_of(const Problem& problem) {
  std::set<std::string> inputs;
  for (const Variable& variable : problem.variables) inputs.insert(lower_case(variable.name));
  for (const Parameter& parameter : problem.nominal_parameters()) inputs.insert(lower_case(parameter.name));
  return inputs;
}

/// For each node, nothing if no card depends on it. Otherwise the one device that does, or "" for none or several.
std::vector<std::optional<std::string>> devices_by_node(const Expansion& expansion) {
  std::vector<std::optional<std::string>> devices(expansion.graph.size());
  const auto add = [&](int node, const std::string& device) {
    devices[node] = devices[node].value_or(device) == device ? device : "";
  };
  for (const Expansion::Use& use : expansion.uses) add(use.node, use.device);
  for (const int node : expansion.cards.nodes()) devices[node] = devices[node].value_or("");
  for (int node = expansion.graph.size() - 1; node >= 0; --node) {
    for (const GraphValue& argument : expansion.graph.arguments_of(node)) {
      if (devices[node] && !argument.is_constant()) add(argument.node, *devices[node]);
    }
  }
  return devices;
}

std::string dotted(Names parts) {
  std::erase(parts, "");
  return join(parts, ".");
}

/// Of a draw's possible names, the shortest that no other has.
Names names_of(const std::vector<Draw>& draws, const std::set<std::string>& top_level, std::set<std::string> taken) {
  const auto choices_for = [&](const Draw& draw) {
    const std::string in_instance = dotted({draw.site.instance, draw.origin.empty() ? draw.site.owner : draw.origin});
    return Names{top_level.contains(draw.origin) ? draw.origin : in_instance, in_instance,
                 dotted({draw.site.instance, draw.site.owner, draw.origin})};
  };
  std::array<std::map<std::string, int>, 2> counts;
  for (const Draw& draw : draws) {
    for (std::size_t k = 0; k < counts.size(); ++k) ++counts[k][choices_for(draw)[k]];
  }
  Names names;
  for (const Draw& draw : draws) {
    const Names choices = choices_for(draw);
    const bool is_bare = draw.site.instance.empty();
    const std::size_t k = counts[0][choices[0]] == 1 ? 0 : counts[1][choices[1]] == 1 && !is_bare ? 1 : 2;
    const std::string stem = choices[k] + (draw.is_standardised ? "_draw" : "");
    std::string name = stem;
    for (int copy = 2; !taken.insert(name).second; ++copy) name = fmt::format("{}_{}", stem, copy);
    names.push_back(name);
  }
  return names;
}

/// The top-level parameters that hold a draw, with their places.
std::map<std::string, std::string> drawn_parameters_of(const std::vector<Card>& cards) {
  std::map<std::string, std::string> places;
  for (const Card& card : cards) {
    for (const auto& [name, expression, position] : top_level_assignments(card)) {
      if (holds_draw(expression)) places[name] = card.place;
    }
  }
  return places;
}

/// Kits rely on this rule, but in the designer's own file it may be a surprise.
Names notes_on_repeated_draws(const Netlist& netlist, const std::vector<Draw>& draws) {
  Names notes;
  for (const auto& [name, place] : drawn_parameters_of(netlist.cards)) {
    if (!place.starts_with(netlist.file.string() + ':')) continue;
    std::set<Names> sites;
    for (const Draw& draw : draws) {
      if (draw.origin == name) sites.insert({draw.site.instance, draw.site.owner, draw.site.field});
    }
    if (sites.size() < 2) continue;
    notes.push_back(fmt::format(
        "{0}: {1} holds a draw, so as in ngspice each of its {2} uses is a variable of its own. For one value that all "
        "share, add .param shared_{1} = {1} and use that.",
        place, name, sites.size()));
  }
  return notes;
}

}  // namespace

bool needs_expansion(const Netlist& netlist) {
  return holds_a_kit(netlist) || std::ranges::any_of(netlist.cards, holds_draw, &Card::text);
}

void adopt_random_parameters(Problem& problem, Variation variation) {
  auto& netlist = std::get<Netlist>(problem.model);
  refuse_draws_of_other_dialects(netlist);
  remove_seeds(netlist);
  make_sources_settable(problem);
  if (!needs_expansion(netlist)) return;
  const std::set<std::string> inputs = inputs_of(problem);
  BinProbe probe(netlist);
  auto [expansion, draws, cards] = expand_netlist(
      netlist, inputs, variation, std::bind_front(&BinProbe::choose, &probe), draws_negative_variations());
  // A misspelt input is left for the deck to refuse, which suggests a name from all that the netlist has.
  for (const Card& card : netlist.cards) {
    for (const Assignment& assignment : top_level_assignments(card)) expansion.parameters.insert(assignment.name);
  }
  netlist.cards = std::move(cards);

  const std::vector<std::optional<std::string>> devices = devices_by_node(expansion);
  for (const auto& [name, node] : expansion.inputs) expansion.device_of[name] = devices[node].value_or("");
  const auto is_idle = [&](const Draw& draw) { return !devices[draw.node]; };
  std::ranges::copy_if(draws, std::back_inserter(expansion.idle_draws), is_idle);
  std::erase_if(draws, is_idle);
  std::ranges::stable_partition(draws, [](const Draw& draw) { return draw.site.kind == Variation::process; });
  std::set<std::string> top_level;
  for (const auto& entry : drawn_parameters_of(netlist.cards)) top_level.insert(entry.first);
  const Names names = names_of(draws, top_level, inputs);
  for (std::size_t i = 0; i < draws.size(); ++i) {
    const Draw& draw = draws[i];
    if (!std::isfinite(draw.distribution.first + draw.distribution.second))
      throw InputError("{}: the distribution of {} is not finite", draw.site.place, names[i]);
    if (problem.dimension() >= variable_limit)
      throw InputError("{}: this is over the limit of {} variables", draw.site.place, variable_limit);
    problem.variables.push_back({names[i], draw.distribution, draw.site.place, true});
    expansion.inputs[names[i]] = draw.node;
    expansion.drawn[names[i]] = draw.site.kind;
    const std::string& device = *devices[draw.node];
    if (draw.site.kind == Variation::mismatch)
      expansion.device_of[names[i]] = device.empty() ? draw.site.instance : device;
  }
  expansion.notes = notes_on_repeated_draws(netlist, draws);
  netlist.expansion = std::make_shared<const Expansion>(std::move(expansion));
}

Names drawn_variables(const Problem& problem, Variation kind) {
  const auto* const netlist = std::get_if<Netlist>(&problem.model);
  if (netlist == nullptr || !netlist->expansion) return {};
  Names names = problem.variable_names();
  std::erase_if(names, [&](const std::string& name) {
    const auto found = netlist->expansion->drawn.find(name);
    return found == netlist->expansion->drawn.end() || found->second != kind;
  });
  return names;
}

Names places_of_randomness(const Netlist& netlist, const Names& /*inputs*/) {
  const auto draws = [](const std::string& text) {
    const std::string packed = replace_all(lower_case(text), " ", "");
    constexpr std::array calls{"sgauss(", "sunif(", "rnd(", "trnoise(", "trrandom(", "poisson(", "exponential("};
    return std::ranges::any_of(calls, [&](const char* call) { return packed.find(call) != std::string::npos; });
  };
  Names places;
  for (const std::vector<Card>* cards : {&netlist.cards, &netlist.control}) {
    for (const Card& card : *cards) {
      if (draws(card.text)) places.push_back(card.place);
    }
  }
  return places;
}

void refuse_draws_during_run(const Netlist& netlist, std::string_view start) {
  Names places = places_of_randomness(netlist);
  places.resize(std::min<std::size_t>(places.size(), 5));
  throw InputError(
      "{}: {} netlist draws random numbers while it runs, where they cannot be steered. Draw on a card instead, as in "
      "r1 a b {{agauss(1k, 100, 1)}}, or leave the noise out",
      places.empty() ? netlist.file.string() : join(places, ", "), start);
}

}  // namespace yieldbench
