#include "problems/netlist/flat_names.h"

#include <algorithm>

namespace yieldbench {

bool can_be_flattened(const Subcircuit& subcircuit) {
  const auto is_plain = [](const Statement& statement) {
    return std::string_view("rcldmqjnvix").find(statement.card->keyword()[0]) != std::string_view::npos;
  };
  const auto names_per_node = [](const Card& card) {
    return card.keyword() != ".model" &&
           std::ranges::count(spice_tokens(card.text), SpiceToken::Kind::probe, &SpiceToken::kind) > 0;
  };
  return std::ranges::all_of(subcircuit.statements, is_plain) && std::ranges::none_of(subcircuit.cards, names_per_node);
}

std::set<std::string> global_nodes(const Netlist& netlist) {
  std::set<std::string> nodes{"0", "gnd"};
  for (const Card& card : netlist.cards) {
    const Names words = card.keyword() == ".global" ? split_words(lower_case(card.text)) : Names();
    nodes.insert(words.begin(), words.end());
  }
  return nodes;
}

FlatNames FlatNames::inside(const std::string& path, const Names& ports, std::span<const std::string> nodes) const {
  FlatNames inner(*globals_);
  inner.prefix_ = path + '.';
  for (std::size_t i = 0; i < ports.size(); ++i) inner.ports_.try_emplace(ports[i], node(nodes[i]));
  return inner;
}

std::string FlatNames::node(const std::string& name) const {
  if (globals_->contains(name)) return name;
  const auto port = ports_.find(name);
  return port != ports_.end() ? port->second : prefix_ + name;
}

std::string FlatNames::nodes(std::span<const std::string> names) const {
  std::string text;
  for (const std::string& name : names) text += ' ' + node(name);
  return text;
}

}  // namespace yieldbench
