#include "problems/ngspice/deck.h"

#include <algorithm>
#include <set>

#include "problems/netlist/card_fields.h"
#include "problems/netlist/expansion.h"
#include "problems/netlist/pinned_cards.h"
#include "problems/ngspice/outputs.h"
#include "problems/ngspice/overrides.h"

namespace yieldbench {
namespace {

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
bool allows_altering(const Netlist& netlist, const ControlLines& control) {
  const Names harmless{"op",  "ac",    "noise", "tf",  "pz",      "run",     "meas",
                       "let", "print", "echo",  "set", "setplot", "destroy", "pre_osdi"};
  const auto is_harmless = [&](const ControlLine& line) {
    return find_name(harmless, line.keyword) || lower_case(line.text) == "save all";
  };
  const Expansion& expansion = *netlist.expansion;
  return !netlist.has_analysis("tran") && !netlist.has_analysis("dc") && std::ranges::all_of(control, is_harmless) &&
         expansion.uses.size() == expansion.cards.nodes().size() && !expansion.inputs.contains(temperature) &&
         std::ranges::none_of(expansion.uses, &std::string::empty, &Expansion::Use::alter_command);
}

}  // namespace

Deck::Deck(const Problem& problem, const Parameters& parameters, Purpose purpose, Form form)
    : purpose_(purpose), form_(form) {
  const auto& netlist = std::get<Netlist>(problem.model);
  expansion_ = netlist.expansion;
  inputs_ = checked_inputs(problem, parameters, netlist);
  for (const Variable& variable : problem.variables) is_parameter_.push_back(!variable.is_drawn);
  is_parameter_.resize(inputs_.size(), true);
  queries_ = queries_of(problem);
  if (std::ranges::none_of(analysis_names, [&](const std::string& name) { return netlist.has_analysis(name); })) {
    throw InputError("{}: has no analysis, such as .op, .dc, .ac or .tran", netlist.file.string());
  }
  refuse_overridden_inputs(netlist, inputs_);
  lines_ = save_cards(netlist, queries_);
  lines_.insert(lines_.begin(), "* " + netlist.title);
  if (!expansion_)
    std::ranges::copy(without_tables(written_cards(netlist, {inputs_.begin(), inputs_.end()})),
                      std::back_inserter(lines_));
  add_control(netlist);
  commands_ = instrumented(netlist, control_, queries_, needs_run_);
  std::ranges::copy(free_queries(netlist, queries_), std::back_inserter(queries_));
  can_alter_ = expansion_ && form == Form::expanded && allows_altering(netlist, control_);
}

/// Tables of every time step only slow the worker down.
Names Deck::without_tables(const std::string& cards) const {
  Names lines = split(cards, '\n');
  bool is_table = false;
  std::erase_if(lines, [&](const std::string& line) {
    const std::string_view text = trim(line);
    if (!text.starts_with('+'))
      is_table =
          text.starts_with('.') && find_name({".print", ".plot"}, Card{std::string(text.substr(0, 8))}.keyword());
    return text.empty() || (is_table && purpose_ == Purpose::sampling);
  });
  return lines;
}

/// `run` evaluates only the `.meas` cards of its last analysis, so the others are first run as commands.
Names Deck::analyses_before_run(const Netlist& netlist) {
  std::vector<const Card*> cards;
  for (const std::string& analysis : analysis_names) {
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
  needs_run_ = std::ranges::any_of(netlist.cards, [](const Card& card) {
    return card.text.starts_with('.') && find_name(analysis_names, card.keyword().substr(1));
  });
  const auto add_earlier_analyses = [this, earlier = analyses_before_run(netlist)] {
    for (const std::string& command : earlier) control_.emplace_back(Card{command});
  };
  for (const ControlLine& line : control_lines(netlist, purpose_ == Purpose::viewing)) {
    if (line.keyword == "run") {
      needs_run_ = false;
      add_earlier_analyses();
    }
    control_.push_back(line);
  }
  if (needs_run_) add_earlier_analyses();
}

std::string Deck::stand_alone(const Vector& inputs) const {
  Names lines = lines_, cards = sample_cards(inputs);
  lines.insert(lines.end(), cards.begin(), cards.end());
  if (!control_.empty()) {
    lines.emplace_back(".control");
    for (const ControlLine& line : control_) lines.push_back(line.text);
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

Names Deck::sample_cards(const Vector& inputs, double idle_draws_at) const {
  const bool is_expanded = expansion_ && form_ == Form::expanded;
  Names cards;
  if (expansion_) {
    const TextTemplate& text = is_expanded ? expansion_->cards : expansion_->pinned_cards;
    cards = without_tables(text.render(expansion_->evaluate(inputs_, inputs, idle_draws_at)));
  }
  for (Index i = 0; i < inputs.size(); ++i) {
    const bool is_parameter = !expansion_ || (!is_expanded && is_parameter_[i]);
    if (is_parameter) cards.push_back(fmt::format(".param {}={}", inputs_[i], inputs[i]));
    if (inputs_[i] == temperature) cards.push_back(fmt::format(".temp {}", inputs[i]));
  }
  return cards;
}

}  // namespace yieldbench
