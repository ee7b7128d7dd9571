#include "problems/ngspice/deck.h"

#include <algorithm>
#include <set>

#include "problems/netlist/card_fields.h"
#include "problems/netlist/expansion.h"
#include "problems/ngspice/outputs.h"
#include "problems/ngspice/overrides.h"

namespace yieldbench {
namespace {

/// In the order in which `run` makes them.
const Names analyses{"ac", "dc", "op", "tran", "pz", "tf", "disto", "noise", "sens", "pss", "sp"};
/// These would open a window, or write a file for every sample.
const std::set<std::string> dropped_commands{"plot",    "iplot", "asciiplot", "gnuplot", "hardcopy",
                                             "display", "write", "wrdata",    "wrs2p",   "edit"};
/// Tables of every time step only slow the worker down.
const std::set<std::string> dropped_cards{".print", ".plot"};
const std::string temperature = "temp";

/// The names of a problem's inputs in lower case, each checked against the netlist's parameters.
Names checked_inputs(const Problem& problem, const Parameters& parameters, const Netlist& netlist) {
  std::set<std::string> defined = netlist.expansion ? netlist.expansion->parameters : std::set<std::string>();
  for (const Card& card : netlist.cards) {
    for (const Assignment& assignment : top_level_assignments(card)) defined.insert(assignment.name);
  }
  Names inputs;
  std::set<std::string> seen;
  const auto add = [&](const std::string& name, const std::string& place) {
    inputs.push_back(lower_case(name));
    if (!seen.insert(inputs.back()).second) {
      throw InputError("{}: \"{}\" differs from another name only in case, which SPICE ignores", place, name);
    }
    if (defined.contains(inputs.back()) || inputs.back() == temperature) return;
    throw InputError("{}: {} has no top-level .param \"{}\"{}", place, netlist.file.string(), name,
                     suggest(name, {defined.begin(), defined.end()}));
  };
  for (const Variable& variable : problem.variables) {
    variable.is_drawn ? inputs.push_back(variable.name) : add(variable.name, variable.place);
  }
  for (const Parameter& parameter : parameters) add(parameter.name, parameter.place);
  return inputs;
}

/// A command that changes the circuit would outlast its sample. After a sweep or a transient, each `altermod` makes
/// ngspice go through all devices again.
bool allows_altering(const Netlist& netlist, const Names& control) {
  const Names harmless{"op",  "ac",    "noise", "tf",  "pz",      "run",    "meas",
                       "let", "print", "echo",  "set", "setplot", "destroy"};
  const auto is_harmless = [&](const std::string& command) {
    return find_name(harmless, Card{command}.keyword()) || lower_case(command) == "save all";
  };
  const Expansion& expansion = *netlist.expansion;
  return !netlist.has_analysis("tran") && !netlist.has_analysis("dc") && std::ranges::all_of(control, is_harmless) &&
         expansion.uses.size() == expansion.cards.nodes().size() && !expansion.inputs.contains(temperature) &&
         std::ranges::none_of(expansion.uses, &std::string::empty, &Expansion::Use::alter_command);
}

}  // namespace

Deck::Deck(const Problem& problem, const Parameters& parameters, Purpose purpose) : purpose_(purpose) {
  const auto& netlist = std::get<Netlist>(problem.model);
  expansion_ = netlist.expansion;
  inputs_ = checked_inputs(problem, parameters, netlist);
  queries_ = queries_of(problem);
  if (std::ranges::none_of(analyses, [&](const std::string& name) { return netlist.has_analysis(name); })) {
    throw InputError("{}: has no analysis, such as .op, .dc, .ac or .tran", netlist.file.string());
  }
  refuse_overridden_inputs(netlist, inputs_);
  lines_ = save_cards(netlist, queries_);
  lines_.insert(lines_.begin(), "* " + netlist.title);
  add_cards(netlist);
  add_control(netlist);
  commands_ = instrumented(control_, queries_);
  std::ranges::copy(free_queries(netlist, queries_), std::back_inserter(queries_));
  can_alter_ = expansion_ && allows_altering(netlist, control_);
}

bool Deck::is_dropped(const std::string& keyword) const {
  if (keyword == "quit" || keyword == "exit") return true;
  return purpose_ == Purpose::sampling && (dropped_commands.contains(keyword) || dropped_cards.contains(keyword));
}

void Deck::add_cards(const Netlist& netlist) {
  const std::set<std::string> inputs(inputs_.begin(), inputs_.end());
  for (const Card& card : netlist.cards) {
    const std::string keyword = card.keyword();
    needs_run_ = needs_run_ || (keyword.starts_with('.') && find_name(analyses, keyword.substr(1)));
    if (expansion_ || is_dropped(keyword) || (keyword == ".temp" && inputs.contains(temperature))) continue;
    // Overriding would do, but ngspice's sorting of parameters is quadratic in their number.
    const std::vector<Assignment> assignments = top_level_assignments(card);
    if (std::ranges::none_of(assignments, [&](const Assignment& one) { return inputs.contains(one.name); })) {
      lines_.push_back(card.text);
      continue;
    }
    for (const auto& [name, expression] : assignments) {
      if (!inputs.contains(name)) lines_.push_back(fmt::format(".param {}={}", name, expression));
    }
  }
}

/// `run` evaluates only the `.meas` cards of its last analysis, so the others are first run as commands.
Names Deck::analyses_before_run(const Netlist& netlist) {
  std::vector<const Card*> cards;
  for (const std::string& analysis : analyses) {
    for (const Card& card : netlist.cards) {
      if (card.keyword() == '.' + analysis) cards.push_back(&card);
    }
  }
  Names commands;
  for (const Card* card : cards) {
    const std::string analysis = card->keyword().substr(1);
    const auto is_measured = [&](const std::string& query) {
      return query.starts_with("named ") && split_words(query).size() == 3 && query.ends_with(' ' + analysis);
    };
    if (card == cards.back() || std::ranges::none_of(queries_, is_measured)) continue;
    std::string& command = commands.emplace_back();
    for (const CardField& field : card_fields(std::string_view(card->text).substr(1))) {
      // A command sees no parameter, but `.csparam` hands it a value.
      const std::string constant = fmt::format("yieldbench_{}", lines_.size());
      if (field.is_enclosed()) lines_.push_back(fmt::format(".csparam {}={}", constant, field.value));
      command.append(field.lead).append(field.is_enclosed() ? "$&" + constant : field.value);
    }
  }
  return commands;
}

void Deck::add_control(const Netlist& netlist) {
  const Names earlier = analyses_before_run(netlist), opening_a_block{"if", "while", "dowhile", "repeat", "foreach"};
  int depth = 0;
  for (const Card& card : netlist.control) {
    const std::string keyword = card.keyword();
    depth += find_name(opening_a_block, keyword) ? 1 : keyword == "end" ? -1 : 0;
    if (depth == 0 && (keyword == "quit" || keyword == "exit")) break;
    if (keyword == "run") {
      needs_run_ = false;
      control_.insert(control_.end(), earlier.begin(), earlier.end());
    }
    if (!is_dropped(keyword)) control_.push_back(card.text);
  }
  if (needs_run_) control_.insert(control_.end(), earlier.begin(), earlier.end());
}

std::string Deck::stand_alone(const Vector& inputs) const {
  Names lines = lines_, cards = sample_cards(inputs);
  lines.insert(lines.end(), cards.begin(), cards.end());
  if (!control_.empty()) {
    lines.emplace_back(".control");
    lines.insert(lines.end(), control_.begin(), control_.end());
    // In batch mode ngspice shows no vector unasked, and takes a deck that leaves it nothing to run for a fault.
    for (const std::string& query : queries_) {
      const Names words = split_words(query);
      const bool is_card = words[0] == "named" && words.size() > 2;
      if (!needs_run_ && !is_card) lines.push_back("print " + join({words.begin() + 1, words.end()}, " "));
    }
    if (!needs_run_) lines.insert(lines.end(), {"if $?batchmode", "quit", "end"});
    lines.emplace_back(".endc");
  }
  return join(lines, "\n") + "\n.end\n";
}

Names Deck::alter_commands(const Vector& inputs) const {
  const std::vector<double> values = expansion_->evaluate(inputs_, inputs);
  Names commands;
  for (const Expansion::Use& use : expansion_->uses)
    commands.push_back(fmt::format("{} = {}", use.alter_command, values[use.node]));
  return commands;
}

Names Deck::sample_cards(const Vector& inputs) const {
  Names cards;
  if (expansion_) {
    cards = split(expansion_->cards.render(expansion_->evaluate(inputs_, inputs)), '\n');
    std::erase_if(cards, [&](const std::string& card) {
      return card.empty() || (lower_case(card.substr(0, 2)) == ".p" && is_dropped(Card{card}.keyword()));
    });
  }
  for (Index i = 0; i < inputs.size(); ++i) {
    if (!expansion_) cards.push_back(fmt::format(".param {}={}", inputs_[i], inputs[i]));
    if (inputs_[i] == temperature) cards.push_back(fmt::format(".temp {}", inputs[i]));
  }
  return cards;
}

}  // namespace yieldbench
