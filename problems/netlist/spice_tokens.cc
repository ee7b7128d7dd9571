#include "problems/netlist/spice_tokens.h"

#include <algorithm>
#include <array>

namespace yieldbench {
namespace {

using Kind = SpiceToken::Kind;

bool is_digit_at(std::string_view text, std::size_t at) {
  return at < text.size() && text[at] >= '0' && text[at] <= '9';
}

std::size_t end_of_name(std::string_view text, std::size_t at) {
  while (at < text.size() && is_name_character(text[at])) ++at;
  return at;
}

/// With its exponent, scale suffix and unit.
std::size_t length_of_number(std::string_view text) {
  std::size_t end = std::min(text.find_first_not_of("0123456789."), text.size());
  if ((text.substr(end, 2) == "e-" || text.substr(end, 2) == "e+") && is_digit_at(text, end + 2)) end += 2;
  return end_of_name(text, end);
}

std::pair<Kind, std::size_t> first_token(std::string_view text) {
  const auto through = [&](char last) { return std::min(text.find(last), text.size() - 1) + 1; };
  if (is_digit_at(text, 0) || (text[0] == '.' && is_digit_at(text, 1))) return {Kind::number, length_of_number(text)};
  if (text[0] == '@') return {Kind::probe, through(']')};
  if (const std::size_t length = end_of_name(text, 0); length > 0) {
    constexpr std::array probes{"v", "i", "vm", "vp", "vr", "vi", "vdb"};
    const bool is_probe =
        std::ranges::count(probes, text.substr(0, length)) > 0 && trim(text.substr(length, 8)).starts_with('(');
    return is_probe ? std::pair(Kind::probe, through(')')) : std::pair(Kind::name, length);
  }
  constexpr std::array pairs{"**", "==", "!=", "<>", "<=", ">=", "&&", "||"};
  return {Kind::symbol, std::ranges::count(pairs, text.substr(0, 2)) > 0 ? 2 : 1};
}

}  // namespace

SpiceTokens spice_tokens(std::string_view text) {
  std::string lower = lower_case(text);
  for (const std::string_view micro : {"\u00b5", "\u03bc"}) {
    if (lower.find(micro) != std::string::npos) lower = replace_all(lower, micro, "u");
  }
  SpiceTokens tokens;
  bool is_quoted = false;
  for (std::size_t end = 0, at = 0; (at = lower.find_first_not_of(" \t", end)) != std::string::npos;) {
    const auto [kind, length] = first_token(std::string_view(lower).substr(at));
    std::string piece = lower.substr(at, length);
    const char written = piece == "'" || piece == "{" || piece == "}" ? piece[0] : '\0';
    if (piece == "'") piece = (is_quoted = !is_quoted) ? "(" : ")";
    if (piece == "{" || piece == "}") piece = piece == "{" ? "(" : ")";
    tokens.push_back({kind, std::move(piece), at > end, "", written});
    end = at + length;
  }
  return tokens;
}

bool is_call(std::span<const SpiceToken> tokens, std::size_t at) {
  return at + 1 < tokens.size() && tokens[at].kind == Kind::name && tokens[at + 1].text == "(";
}

std::optional<CallArguments> call_arguments(std::span<const SpiceToken> tokens, std::size_t at) {
  CallArguments call;
  int depth = 0;
  for (std::size_t start = at + 2, i = start; i < tokens.size(); ++i) {
    const std::string& text = tokens[i].text;
    if (depth == 0 && (text == "," || text == ")")) {
      if (i > start || text == ",") call.arguments.push_back(tokens.subspan(start, i - start));
      start = call.end = i + 1;
      if (text == ")") return call;
    }
    depth += text == "(" ? 1 : text == ")" ? -1 : 0;
  }
  return std::nullopt;
}

bool is_draw_function(std::string_view name) {
  return name == "agauss" || name == "gauss" || name == "aunif" || name == "unif" || name == "limit";
}

bool holds_draw(std::string_view text) {
  if (text.find('(') == std::string_view::npos) return false;
  const SpiceTokens tokens = spice_tokens(text);
  for (std::size_t at = 0; at < tokens.size(); ++at) {
    if (is_call(tokens, at) && is_draw_function(tokens[at].text)) return true;
  }
  return false;
}

}  // namespace yieldbench
