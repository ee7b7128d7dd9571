#include "problems/netlist/subcircuit.h"

#include <algorithm>

#include "problems/netlist/card_fields.h"
#include "support/errors.h"

namespace yieldbench {
namespace {

constexpr int nesting_limit = 64;

/// The `.if` blocks that are open.
class Conditions {
 public:
  /// False for a card that is no part of such a block.
  bool follow(const Card& card) {
    const std::string word = lower_case(card.text.substr(0, card.text.find_first_of(" \t(")));
    if (word != ".if" && word != ".elseif" && word != ".else" && word != ".endif") return false;
    if (word == ".if") blocks_.push_back({.place = card.place});
    if (blocks_.empty()) throw InputError("{}: {} has no .if", card.place, word);
    Block& block = blocks_.back();
    if (!block.current.empty()) block.earlier += fmt::format("!({})&&", block.current);
    block.current = word == ".else" ? "1" : card.text.substr(word.size());
    if (word == ".endif") blocks_.pop_back();
    return true;
  }

  std::string expression() const {
    Names parts;
    for (const Block& block : blocks_) parts.push_back(fmt::format("{}({})", block.earlier, block.current));
    return join(parts, "&&");
  }

  void require_closed() const {
    if (!blocks_.empty()) throw InputError("{}: .if has no .endif", blocks_.back().place);
  }

 private:
  struct Block {
    std::string place, earlier, current;
  };

  std::vector<Block> blocks_;
};

void define_parameter(Subcircuit& subcircuit, const Assignment& assignment, const Card& card, Names& defined) {
  if (holds_draw(assignment.expression)) {
    subcircuit.drawn_parameters[assignment.name] = {{}, assignment.expression};
  } else if (subcircuit.parameters
                 .insert_or_assign(
                     assignment.name,
                     Subcircuit::Parameter{
                         std::string_view(card.text).substr(assignment.position, assignment.expression.size()), &card})
                 .second) {
    defined.push_back(assignment.name);
  }
}

/// `.func name(a, b) body`, where `=` may precede the body, and `.param` may stand for `.func`.
void define_function(Subcircuit& subcircuit, const Card& card) {
  const std::string text = lower_case(card.text.substr(card.keyword().size()));
  const std::size_t open = text.find('('), close = text.find(')');
  if (close == std::string::npos || close < open) throw InputError("{}: cannot read this definition", card.place);
  const std::size_t body = std::min(text.find_first_not_of(" \t=", close + 1), text.size());
  subcircuit.functions[std::string(trim(text.substr(0, open)))] = {
      split_words(replace_all(text.substr(open + 1, close - open - 1), ",", " ")), text.substr(body)};
}

void define_model(Subcircuit& subcircuit, const Statement& statement) {
  const std::string name = model_name_of(*statement.card);
  subcircuit.models[name].push_back(statement);
  const std::size_t dot = name.find_last_not_of("0123456789");
  if (dot != std::string::npos && name[dot] == '.') subcircuit.models[name.substr(0, dot)].push_back(statement);
}

/// Sorted by the length of their chains of dependence, as in ngspice.
void rank_parameters(Subcircuit& subcircuit, Names names, int first_rank) {
  std::map<std::string, int> levels;
  for (const std::string& name : names) levels[name] = -1;
  const auto level_of = [&](const auto& self, const std::string& name, int depth) -> int {
    int& level = levels.at(name);
    if (level >= 0 || depth > nesting_limit) return std::max(level, 0);
    level = 0;
    for (const SpiceToken& token : spice_tokens(subcircuit.parameters.at(name).expression)) {
      if (token.text != name && levels.contains(token.text))
        level = std::max(level, 1 + self(self, token.text, depth + 1));
    }
    return level;
  };
  for (const std::string& name : names) level_of(level_of, name, 0);
  std::ranges::stable_sort(names, {}, [&](const std::string& name) { return levels.at(name); });
  for (const std::string& name : names) subcircuit.parameters.at(name).rank = first_rank++;
}

/// Returns the names of its plain parameters.
Names read_header(const Card& card, Subcircuit& subcircuit) {
  Names defined;
  for (const CardField& field : card_fields(card.text)) {
    if (!field.key.empty())
      define_parameter(subcircuit,
                       {lower_case(field.key), std::string(field.value),
                        static_cast<std::size_t>(field.value.data() - card.text.data())},
                       card, defined);
  }
  subcircuit.ports = words_before_keys(card.text);
  if (subcircuit.ports.size() < 2) throw InputError("{}: .subckt has no name", card.place);
  subcircuit.name = subcircuit.ports[1];
  subcircuit.ports.erase(subcircuit.ports.begin(), subcircuit.ports.begin() + 2);
  return defined;
}

/// Reads up to the subcircuit's `.ends`, and leaves `rest` after it.
void read_body(std::span<const Card>& rest, Subcircuit& subcircuit, int depth) {
  const bool is_top = subcircuit.enclosing == nullptr;
  Conditions conditions;
  Names defined;
  while (!rest.empty()) {
    const Card& card = rest.front();
    rest = rest.subspan(1);
    const std::string keyword = card.keyword();
    if (keyword == ".ends" && !is_top) break;
    if (conditions.follow(card)) continue;
    const std::vector<Assignment> assignments = assignments_of(card);
    for (const Assignment& assignment : assignments) define_parameter(subcircuit, assignment, card, defined);
    if (keyword == ".subckt") {
      if (depth >= nesting_limit) throw InputError("{}: .subckt is nested over {} deep", card.place, nesting_limit);
      auto inner = std::make_unique<Subcircuit>();
      inner->enclosing = &subcircuit;
      rank_parameters(*inner, read_header(card, *inner), 0);
      read_body(rest, *inner, depth + 1);
      inner->cards = {&card, rest.data()};
      const std::string name = inner->name;
      subcircuit.subcircuits.try_emplace(name, std::move(inner));
    } else if (keyword == ".func" || (keyword == ".param" && assignments.empty())) {
      if (card.text.size() > keyword.size()) define_function(subcircuit, card);
    } else if (keyword == ".model") {
      define_model(subcircuit, {&card, conditions.expression()});
    } else if (keyword != ".param") {
      subcircuit.statements.push_back({&card, conditions.expression()});
    }
  }
  conditions.require_closed();
  if (!is_top) rank_parameters(subcircuit, defined, static_cast<int>(subcircuit.parameters.size()));
}

class MacroExpansion {
 public:
  MacroExpansion(const Subcircuit& subcircuit, const std::string& place) : subcircuit_(subcircuit), place_(place) {}

  SpiceTokens expand(std::span<const SpiceToken> tokens, int depth) const {
    constexpr std::size_t token_limit = 100'000;
    SpiceTokens expanded;
    for (std::size_t at = 0; at < tokens.size(); ++at) {
      const SpiceTokens body = body_at(tokens, at);
      if (body.empty()) {
        expanded.push_back(tokens[at]);
        continue;
      }
      if (depth > nesting_limit || expanded.size() > token_limit)
        throw InputError("{}: a .func or a parameter with a draw is defined by itself, or grows too long", place_);
      append_in_brackets(expanded, expand(body, depth + 1));
    }
    return expanded;
  }

 private:
  static void append_in_brackets(SpiceTokens& tokens, std::span<const SpiceToken> more) {
    tokens.push_back({.text = "("});
    for (const SpiceToken& token : more) tokens.emplace_back(token).written = 0;
    tokens.push_back({.text = ")"});
  }

  /// Empty unless a macro is used here. Then `at` moves to the last token of that use.
  SpiceTokens body_at(std::span<const SpiceToken> tokens, std::size_t& at) const {
    const std::string& name = tokens[at].text;
    if (tokens[at].kind != SpiceToken::Kind::name) return {};
    if (is_call(tokens, at)) return function_body_at(tokens, at);
    const Subcircuit::Macro* const parameter = subcircuit_.find(&Subcircuit::drawn_parameters, name);
    if (parameter == nullptr || (at + 1 < tokens.size() && tokens[at + 1].text == "=")) return {};
    SpiceTokens body = spice_tokens(parameter->body);
    for (SpiceToken& token : body) token.origin = name;
    return body;
  }

  SpiceTokens function_body_at(std::span<const SpiceToken> tokens, std::size_t& at) const {
    const Subcircuit::Macro* const function = subcircuit_.find(&Subcircuit::functions, tokens[at].text);
    if (function == nullptr) return {};
    const std::optional<CallArguments> call = call_arguments(tokens, at);
    if (!call || call->arguments.size() != function->arguments.size())
      throw InputError("{}: {} takes {} arguments", place_, tokens[at].text, function->arguments.size());
    SpiceTokens body;
    for (const SpiceToken& token : spice_tokens(function->body)) {
      const std::optional<std::size_t> argument = find_name(function->arguments, token.text);
      argument ? append_in_brackets(body, call->arguments[*argument]) : body.push_back(token);
    }
    if (!body.empty()) at = call->end - 1;
    return body;
  }

  const Subcircuit& subcircuit_;
  const std::string& place_;
};

}  // namespace

SpiceTokens Subcircuit::expand(std::string_view expression, const std::string& place) const {
  return MacroExpansion(*this, place).expand(spice_tokens(expression), 0);
}

std::unique_ptr<Subcircuit> read_subcircuits(const std::vector<Card>& cards) {
  auto top = std::make_unique<Subcircuit>();
  std::span<const Card> rest = top->cards = cards;
  read_body(rest, *top, 0);
  return top;
}

std::string model_name_of(const Card& card) {
  const std::string_view rest = trim(std::string_view(card.text).substr(card.keyword().size()));
  return lower_case(rest.substr(0, rest.find_first_of(" \t(")));
}

}  // namespace yieldbench
