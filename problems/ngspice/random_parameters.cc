#include "problems/ngspice/random_parameters.h"

#include <algorithm>
#include <set>

#include "problems/formula_parser.h"
#include "problems/variables_file.h"

namespace yieldbench {
namespace {

/// A call of one of SPICE's four distributions.
struct Draw {
  bool is_normal = false;
  std::string nominal;
  /// An expression for the standard deviation, or for half the range.
  std::string spread;
};

std::string without_quotes(std::string expression) {
  std::erase(expression, '\'');
  std::erase(expression, '"');
  expression = trim(expression);
  if (expression.rfind('{') == 0 && expression.ends_with('}')) expression = expression.substr(1, expression.size() - 2);
  return lower_case(trim(replace_all(replace_all(expression, "{", "("), "}", ")")));
}

/// Nothing unless the whole expression is one such call.
std::optional<Draw> parse_draw(const std::string& written) {
  const std::string expression = without_quotes(written);
  const std::size_t open = expression.find('(');
  const std::string function(trim(expression.substr(0, open)));
  if (open == std::string::npos || !find_name({"agauss", "gauss", "aunif", "unif"}, function)) return std::nullopt;
  Names arguments(1);
  int depth = 1;
  for (const char character : expression.substr(open + 1)) {
    if (depth == 0) return std::nullopt;
    depth += character == '(' ? 1 : character == ')' ? -1 : 0;
    if (depth == 1 && character == ',') {
      arguments.emplace_back();
    } else if (depth > 0) {
      arguments.back() += character;
    }
  }
  const bool is_normal = function.ends_with("gauss");
  if (is_normal && arguments.size() == 2) arguments.emplace_back("1");
  if (depth != 0 || arguments.size() != (is_normal ? 3U : 2U)) return std::nullopt;
  const std::string absolute = function[0] == 'a' ? arguments[1] : fmt::format("({})*({})", arguments[0], arguments[1]);
  return Draw{is_normal, arguments[0], is_normal ? fmt::format("({})/({})", absolute, arguments[2]) : absolute};
}

/// The values of the netlist's parameters that are the same in every sample.
class Constants {
 public:
  Constants(const std::map<std::string, std::string>& definitions, const std::set<std::string>& inputs)
      : definitions_(definitions), inputs_(inputs) {}

  /// Nothing if it varies, or uses SPICE syntax that our formulas lack.
  std::optional<double> evaluate(const std::string& expression) {
    Expressions expressions(0);
    const auto value = [&](const std::string& name) -> std::optional<Expressions::Node> {
      const std::optional<double> known = parameter(name);
      return known ? std::optional(expressions.constant(*known)) : std::nullopt;
    };
    try {
      // SPICE's dialects differ on how powers group, so those are left to ngspice.
      if (expression.find('^') != std::string::npos) return std::nullopt;
      return expressions.constant_value(parse_formula(without_quotes(expression), "", {.value = value}, expressions));
    } catch (const InputError&) {
      return std::nullopt;
    }
  }

 private:
  std::optional<double> parameter(const std::string& name) {
    constexpr int deepest_chain = 16;
    const auto definition = definitions_.find(name);
    if (definition == definitions_.end() || inputs_.contains(name) || depth_ >= deepest_chain) return std::nullopt;
    if (const auto [known, is_new] = values_.try_emplace(name); !is_new) return known->second;
    ++depth_;
    values_[name] = evaluate(definition->second);
    --depth_;
    return values_[name];
  }

  const std::map<std::string, std::string>& definitions_;
  const std::set<std::string>& inputs_;
  std::map<std::string, std::optional<double>> values_;
  int depth_ = 0;
};

/// The names, in lower case, that the problem file sets.
std::set<std::string> inputs_of(const Problem& problem) {
  std::set<std::string> inputs;
  for (const Variable& variable : problem.variables) inputs.insert(lower_case(variable.name));
  for (const DesignRange& range : problem.design) inputs.insert(lower_case(range.nominal.name));
  for (const Corner& corner : problem.corners) {
    for (const Parameter& parameter : corner.parameters) inputs.insert(lower_case(parameter.name));
  }
  return inputs;
}

/// Adds the variable that a draw needs, if any. Returns the cards that replace its definition.
Names adopt(const std::string& name, const Draw& draw, const std::string& place, Constants& constants,
            Problem& problem) {
  using Kind = Distribution::Kind;
  const std::optional<double> nominal = constants.evaluate(draw.nominal),
                              signed_spread = constants.evaluate(draw.spread);
  if (!nominal || !signed_spread) {
    problem.variables.push_back(
        {name + "_draw", draw.is_normal ? Distribution{} : Distribution{Kind::uniform, -1, 1}, place});
    return {fmt::format(".param {}_draw=0", name),
            fmt::format(".param {0}={{({1})+({2})*{0}_draw}}", name, draw.nominal, draw.spread)};
  }
  const double spread = std::abs(*signed_spread);
  if (!std::isfinite(*nominal + spread)) throw InputError("{}: the distribution of {} is not finite", place, name);
  if (spread > 0) {
    problem.variables.push_back({name,
                                 draw.is_normal ? Distribution{Kind::normal, *nominal, spread}
                                                : Distribution{Kind::uniform, *nominal - spread, *nominal + spread},
                                 place});
  }
  return {fmt::format(".param {}={}", name, *nominal)};
}

}  // namespace

void adopt_random_parameters(Problem& problem) {
  auto& netlist = std::get<Netlist>(problem.model);
  std::map<std::string, std::string> definitions;  // the last of a name wins
  for (const Card& card : netlist.cards) {
    for (const auto& [name, expression] : top_level_assignments(card)) definitions[name] = expression;
  }
  const std::set<std::string> inputs = inputs_of(problem);
  Constants constants(definitions, inputs);

  std::set<std::string> adopted;
  std::vector<Card> cards;
  for (Card& card : netlist.cards) {
    const std::vector<Assignment> assignments = top_level_assignments(card);
    if (std::ranges::none_of(assignments,
                             [](const Assignment& one) { return parse_draw(one.expression).has_value(); })) {
      cards.push_back(std::move(card));
      continue;
    }
    for (const auto& [name, expression] : assignments) {
      Names replacement{fmt::format(".param {}={}", name, expression)};
      const std::optional<Draw> draw = inputs.contains(name) ? std::nullopt : parse_draw(expression);
      if (draw) {
        const bool counts = definitions[name] == expression && adopted.insert(name).second;
        replacement = counts ? adopt(name, *draw, card.place, constants, problem) : Names();
      }
      for (std::string& text : replacement) cards.push_back({std::move(text), card.place});
    }
    if (problem.dimension() > variable_limit)
      throw InputError("{}: this is over the limit of {} variables", card.place, variable_limit);
  }
  netlist.cards = std::move(cards);
}

Names places_of_randomness(const Netlist& netlist, const Names& inputs) {
  const auto draws = [](const std::string& text) {
    const std::string packed = replace_all(lower_case(text), " ", "");
    constexpr std::array calls{"gauss(", "unif(", "limit(", "rnd(", "trnoise(", "trrandom(", "poisson("};
    return std::ranges::any_of(calls, [&](const char* call) { return packed.find(call) != std::string::npos; });
  };
  Names places;
  for (const std::vector<Card>* cards : {&netlist.cards, &netlist.control}) {
    for (const Card& card : *cards) {
      if (!draws(card.text)) continue;
      const std::vector<Assignment> assignments = top_level_assignments(card);
      if (assignments.size() != 1 || !find_name(inputs, assignments[0].name)) places.push_back(card.place);
    }
  }
  return places;
}

}  // namespace yieldbench
