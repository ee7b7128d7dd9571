#include "problems/ngspice/deck.h"

#include <algorithm>
#include <set>

namespace yieldbench {
namespace {

const Names analyses{"op", "dc", "ac", "tran", "noise", "tf", "pz", "sens", "disto", "sp", "pss"};
/// These would end the worker, open a window, or write a file for every sample.
const std::set<std::string> dropped_commands{"quit",     "exit",    "plot",  "iplot",  "asciiplot", "gnuplot",
                                             "hardcopy", "display", "write", "wrdata", "wrs2p",     "edit"};
/// Tables of every time step only slow the worker down.
const std::set<std::string> dropped_cards{".print", ".plot"};
const std::string temperature = "temp";

/// The names of a problem's inputs in lower case, each checked against the netlist's parameters.
Names checked_inputs(const Problem& problem, const Parameters& parameters, const Netlist& netlist) {
  std::set<std::string> defined;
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
  for (const Variable& variable : problem.variables) add(variable.name, variable.place);
  for (const Parameter& parameter : parameters) add(parameter.name, parameter.place);
  return inputs;
}

/// The voltages and source currents of an operating point, as a spec names them and as ngspice does.
std::map<std::string, std::string> operating_point_vectors(const Netlist& netlist) {
  std::map<std::string, std::string> vectors;
  if (!netlist.has_analysis("op")) return vectors;
  for (const Card& card : netlist.cards) {
    if (card.in_subcircuit || card.text.starts_with('.')) continue;
    const Names words = split_words(lower_case(card.text));
    if (words[0].find_first_of("vleh") == 0) vectors[fmt::format("i({})", words[0])] = words[0] + "#branch";
    const std::size_t nodes = words[0].find_first_of("rclvibd") == 0 ? 2 : words.size();
    for (std::size_t i = 1; i <= nodes && i < words.size() && words[i].find_first_of("={'(") == std::string::npos;
         ++i) {
      vectors[fmt::format("v({})", words[i])] = words[i];
    }
  }
  return vectors;
}

Names checked_readings(const Problem& problem, const Netlist& netlist) {
  std::map<std::string, std::string> available;
  for (const auto& [name, vector] : operating_point_vectors(netlist)) available[name] = "vector " + vector;
  for (const std::string& name : netlist.control_vectors()) available[name] = "vector " + name;
  for (const std::string& name : netlist.measurements()) available[name] = "printed " + name;
  Names readings;
  for (const Output& output : problem.outputs) {
    if (const auto found = available.find(lower_case(output.name)); found != available.end()) {
      readings.push_back(found->second);
      continue;
    }
    Names names;
    for (const auto& entry : available) names.push_back(entry.first);
    throw InputError("{}: spec \"{}\" matches no .meas or other output of {}{}", output.place, excerpt(output.name),
                     netlist.file.string(), suggest(output.name, names));
  }
  return readings;
}

}  // namespace

Deck::Deck(const Problem& problem, const Parameters& parameters) {
  const auto& netlist = std::get<Netlist>(problem.model);
  inputs_ = checked_inputs(problem, parameters, netlist);
  readings_ = checked_readings(problem, netlist);
  if (std::ranges::none_of(analyses, [&](const std::string& name) { return netlist.has_analysis(name); })) {
    throw InputError("{}: has no analysis, such as .op, .dc, .ac or .tran", netlist.file.string());
  }
  lines_.push_back("* " + netlist.title);
  add_cards(netlist);
  add_control(netlist);
}

void Deck::add_cards(const Netlist& netlist) {
  const std::set<std::string> inputs(inputs_.begin(), inputs_.end());
  for (const Card& card : netlist.cards) {
    const std::string keyword = card.keyword();
    needs_run_ = needs_run_ || (keyword.starts_with('.') && find_name(analyses, keyword.substr(1)));
    if (dropped_cards.contains(keyword) || (keyword == ".temp" && inputs.contains(temperature))) continue;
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

void Deck::add_control(const Netlist& netlist) {
  if (netlist.control.empty()) return;
  lines_.emplace_back(".control");
  for (const Card& card : netlist.control) {
    if (card.keyword() == "run") needs_run_ = false;
    if (!dropped_commands.contains(card.keyword())) lines_.push_back(card.text);
  }
  lines_.emplace_back(".endc");
}

std::string Deck::stand_alone(const Vector& inputs) const {
  Names lines = lines_;
  if (lines.back() == ".endc") {
    // In batch mode ngspice shows no vector unasked, and takes a deck that leaves it nothing to run for a fault.
    lines.pop_back();
    for (const std::string& reading : readings_) {
      if (reading.starts_with("vector ") && !needs_run_) lines.push_back("print" + reading.substr(reading.find(' ')));
    }
    if (!needs_run_) lines.emplace_back("quit");
    lines.emplace_back(".endc");
  }
  return fmt::format("{}\n{}\n.end\n", join(lines, "\n"), join(sample_cards(inputs), "\n"));
}

Names Deck::sample_cards(const Vector& inputs) const {
  Names cards;
  for (Index i = 0; i < inputs.size(); ++i) {
    cards.push_back(fmt::format(".param {}={}", inputs_[i], inputs[i]));
    if (inputs_[i] == temperature) cards.push_back(fmt::format(".temp {}", inputs[i]));
  }
  return cards;
}

}  // namespace yieldbench
