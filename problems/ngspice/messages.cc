#include "problems/ngspice/messages.h"

#include <algorithm>
#include <map>
#include <regex>
#include <set>
#include <span>

namespace yieldbench {
namespace {

std::set<std::string> words_in(std::string text) {
  std::ranges::replace_if(text, [](char character) { return !is_name_character(character); }, ' ');
  const Names words = split_words(lower_case(text));
  return {words.begin(), words.end()};
}

/// The card that shares most words with it, where a word counts less the more cards have it. Null if none stands out.
const Card* card_about(const std::string& message, const std::multimap<std::string, const Card*>& cards_by_word) {
  const Names usual{"error", "warning", "on", "line", "no", "is",    "not",  "of",     "in",
                    "to",    "at",      "a",  "the",  "or", "model", "node", "vector", "for"};
  std::map<const Card*, double> scores;
  for (const std::string& word : words_in(message)) {
    if (find_name(usual, word)) continue;
    for (auto [entry, end] = cards_by_word.equal_range(word); entry != end; ++entry)
      scores[entry->second] += 1 / static_cast<double>(cards_by_word.count(word));
  }
  const auto best = std::ranges::max_element(scores, {}, [](const auto& entry) { return entry.second; });
  constexpr double least_score = 0.3;
  return best != scores.end() && best->second >= least_score ? best->first : nullptr;
}

}  // namespace

Names placed_messages(const Netlist& netlist, const Names& messages) {
  // Its own line numbers are those of the deck that it was given.
  static const std::regex own_places(
      R"( (on|in) line( no\.)? \d+( or its substitute)?( ?:)?| from file \S+|Netlist line no\. \d+:|_copy\d+)");
  const std::set<std::string> wanted = words_in(join(messages, " "));
  std::multimap<std::string, const Card*> cards_by_word;
  constexpr std::size_t most_cards = 50;  // a word that more have tells nothing
  for (const std::vector<Card>* cards : {&netlist.cards, &netlist.control}) {
    for (const Card& card : messages.empty() ? std::span<const Card>() : *cards) {
      for (const std::string& word : words_in(card.text)) {
        if (wanted.contains(word) && cards_by_word.count(word) < most_cards) cards_by_word.emplace(word, &card);
      }
    }
  }
  Names placed;
  for (const std::string& message : messages) {
    const std::string text(trim(std::regex_replace(message, own_places, "")));
    const Card* const card = card_about(text, cards_by_word);
    const std::string whole = (card != nullptr ? card->place : netlist.file.string()) + ": ngspice says: " + text;
    if (!text.empty() && !find_name(placed, whole)) placed.push_back(whole);
  }
  return placed;
}

}  // namespace yieldbench
