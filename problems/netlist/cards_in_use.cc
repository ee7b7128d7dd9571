#include "problems/netlist/cards_in_use.h"

#include <fmt/format.h>

#include "problems/netlist/spice_tokens.h"

namespace yieldbench {
namespace {

std::vector<const Card*> without_unused_definitions(const Netlist& netlist, const std::set<const Card*>& definitions) {
  std::vector<const Card*> kept;
  int unused_depth = 0;
  for (const Card& card : netlist.cards) {
    const std::string keyword = card.keyword();
    const bool is_unused = (keyword == ".subckt" || keyword == ".model") && !definitions.contains(&card);
    if (keyword == ".subckt" && (is_unused || unused_depth > 0)) ++unused_depth;
    if (unused_depth == 0 && !is_unused) kept.push_back(&card);
    if (keyword == ".ends" && unused_depth > 0) --unused_depth;
  }
  return kept;
}

std::set<std::string> parameters_in_use(const std::vector<const Card*>& cards, const Netlist& netlist, Names texts) {
  std::multimap<std::string, std::string> expressions;
  for (const Card* card : cards) {
    const std::vector<Assignment> assignments = top_level_assignments(*card);
    for (const Assignment& one : assignments) expressions.emplace(one.name, one.expression);
    if (assignments.empty()) texts.push_back(card->text);
  }
  for (const Card& card : netlist.control) texts.push_back(card.text);
  std::set<std::string> used;
  while (!texts.empty()) {
    const SpiceTokens tokens = spice_tokens(texts.back());
    texts.pop_back();
    for (const SpiceToken& token : tokens) {
      if (token.kind != SpiceToken::Kind::name || !used.insert(token.text).second) continue;
      for (auto [entry, end] = expressions.equal_range(token.text); entry != end; ++entry)
        texts.push_back(entry->second);
    }
  }
  return used;
}

}  // namespace

std::vector<Card> cards_in_use(const Netlist& netlist, const std::set<const Card*>& definitions,
                               const std::set<std::string>& names) {
  const std::vector<const Card*> kept = without_unused_definitions(netlist, definitions);
  const std::set<std::string> used = parameters_in_use(kept, netlist, {names.begin(), names.end()});
  std::vector<Card> cards;
  for (const Card* card : kept) {
    const std::vector<Assignment> assignments = top_level_assignments(*card);
    if (assignments.empty()) cards.push_back(*card);
    for (const auto& [name, expression, position] : assignments) {
      if (used.contains(name)) cards.push_back({fmt::format(".param {}={}", name, expression), card->place});
    }
  }
  return cards;
}

}  // namespace yieldbench
