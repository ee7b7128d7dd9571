#include "problems/netlist/card_fields.h"

#include <algorithm>

namespace yieldbench {
namespace {

std::size_t within(std::string_view text, std::size_t position) { return std::min(position, text.size()); }

/// A key's value may hold brackets, as in r=max(a, b), and goes on where an operator follows a brace or quote.
std::size_t end_of_value(std::string_view text, std::size_t start, bool has_key) {
  if (text[start] == '"') return within(text, within(text, text.find('"', start + 1)) + 1);
  if (!has_key && text[start] != '{' && text[start] != '\'')
    return within(text, text.find_first_of(" \t,=(){'[]", start + 1));
  int depth = 0;
  bool is_quoted = false;
  for (std::size_t at = start; at < text.size(); ++at) {
    const char character = text[at];
    if (character == '\'') is_quoted = !is_quoted;
    if (is_quoted) continue;
    if (depth == 0 && std::string_view(" \t,)").find(character) != std::string_view::npos) return at;
    if (depth == 0 && character == ']' && text.substr(start, at - start).find('[') == std::string_view::npos) return at;
    depth += character == '(' || character == '{' ? 1 : character == ')' || character == '}' ? -1 : 0;
    if (depth == 0 && !has_key) return at + 1;
  }
  return text.size();
}

}  // namespace

std::vector<CardField> card_fields(std::string_view text) {
  std::vector<CardField> fields;
  for (std::size_t lead = 0; lead < text.size();) {
    std::size_t start = within(text, text.find_first_not_of(" \t,=()[]", lead));
    std::size_t end = start < text.size() ? end_of_value(text, start, false) : start;
    std::string_view key;
    const std::size_t sign = within(text, text.find_first_not_of(" \t", end));
    if (text.substr(sign, 1) == "=" && is_identifier(text.substr(start, end - start))) {
      key = text.substr(start, end - start);
      start = within(text, text.find_first_not_of(" \t[", sign + 1));
      end = start < text.size() ? end_of_value(text, start, true) : start;
    }
    fields.push_back({text.substr(lead, start - lead), key, text.substr(start, end - start)});
    lead = end;
  }
  return fields;
}

Names words_before_keys(std::string_view text) {
  const std::size_t sign = text.find('=');
  // Not by fields, as a node's name may hold square brackets.
  Names words = split_words(replace_all(replace_all(lower_case(text.substr(0, sign)), "(", " "), ")", " "));
  if (sign != std::string_view::npos && !words.empty()) words.pop_back();
  std::erase(words, "params:");
  return words;
}

}  // namespace yieldbench
