#include "problems/netlist/spice_expression.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>

#include "support/errors.h"

namespace yieldbench {
namespace {

using Kind = SpiceToken::Kind;
using Operation = ValueGraph::Operation;
using Result = std::optional<GraphValue>;

#define YB_OPERATION(formula) \
  []([[maybe_unused]] double a, [[maybe_unused]] double b, [[maybe_unused]] double c) -> double { return formula; }

struct Function {
  std::size_t arity;
  Operation operation;
};

const std::map<std::string, Function> functions{{"sqr", {1, YB_OPERATION(a * a)}},
                                                {"sqrt", {1, YB_OPERATION(std::sqrt(a))}},
                                                {"exp", {1, YB_OPERATION(std::exp(a))}},
                                                {"ln", {1, YB_OPERATION(std::log(a))}},
                                                {"log", {1, YB_OPERATION(std::log(a))}},
                                                {"log10", {1, YB_OPERATION(std::log10(a))}},
                                                {"sin", {1, YB_OPERATION(std::sin(a))}},
                                                {"cos", {1, YB_OPERATION(std::cos(a))}},
                                                {"tan", {1, YB_OPERATION(std::tan(a))}},
                                                {"asin", {1, YB_OPERATION(std::asin(a))}},
                                                {"acos", {1, YB_OPERATION(std::acos(a))}},
                                                {"atan", {1, YB_OPERATION(std::atan(a))}},
                                                {"arctan", {1, YB_OPERATION(std::atan(a))}},
                                                {"sinh", {1, YB_OPERATION(std::sinh(a))}},
                                                {"cosh", {1, YB_OPERATION(std::cosh(a))}},
                                                {"tanh", {1, YB_OPERATION(std::tanh(a))}},
                                                {"asinh", {1, YB_OPERATION(std::asinh(a))}},
                                                {"acosh", {1, YB_OPERATION(std::acosh(a))}},
                                                {"atanh", {1, YB_OPERATION(std::atanh(a))}},
                                                {"abs", {1, YB_OPERATION(std::abs(a))}},
                                                {"sgn", {1, YB_OPERATION((a > 0) - (a < 0))}},
                                                {"int", {1, YB_OPERATION(std::trunc(a))}},
                                                {"nint", {1, YB_OPERATION(std::nearbyint(a))}},
                                                {"ceil", {1, YB_OPERATION(std::ceil(a))}},
                                                {"floor", {1, YB_OPERATION(std::floor(a))}},
                                                {"pow", {2, YB_OPERATION(std::pow(a, b))}},
                                                {"pwr", {2, YB_OPERATION(std::pow(std::abs(a), b))}},
                                                {"min", {2, YB_OPERATION(std::min(a, b))}},
                                                {"max", {2, YB_OPERATION(std::max(a, b))}},
                                                {"ternary_fcn", {3, YB_OPERATION(a != 0 ? b : c)}}};

struct Operator {
  int precedence;
  Operation operation;
};

/// All group from the left, powers too.
const std::map<std::string, Operator> operators{{"||", {1, YB_OPERATION(a != 0 || b != 0)}},
                                                {"&&", {2, YB_OPERATION(a != 0 && b != 0)}},
                                                {"=", {3, YB_OPERATION(a == b)}},
                                                {"==", {3, YB_OPERATION(a == b)}},
                                                {"!=", {3, YB_OPERATION(a != b)}},
                                                {"<>", {3, YB_OPERATION(a != b)}},
                                                {"<", {3, YB_OPERATION(a < b)}},
                                                {"<=", {3, YB_OPERATION(a <= b)}},
                                                {">", {3, YB_OPERATION(a > b)}},
                                                {">=", {3, YB_OPERATION(a >= b)}},
                                                {"+", {4, YB_OPERATION(a + b)}},
                                                {"-", {4, YB_OPERATION(a - b)}},
                                                {"*", {5, YB_OPERATION(a * b)}},
                                                {"/", {5, YB_OPERATION(a / b)}},
                                                {"%", {5, YB_OPERATION(std::fmod(a, b))}},
                                                {"\\", {5, YB_OPERATION(std::trunc(std::abs(a / b)))}},
                                                {"^", {6, YB_OPERATION(std::pow(std::abs(a), b))}},
                                                {"**", {6, YB_OPERATION(std::pow(std::abs(a), b))}}};
constexpr int power_precedence = 6;
constexpr Operation signed_power = YB_OPERATION(std::pow(a, a < 0 ? std::round(b) : b));

#undef YB_OPERATION

/// Nothing for a suffix on which ngspice's versions differ.
Result number_of(std::string_view text) {
  double value = 0;
  const std::size_t length = std::from_chars(text.begin(), text.end(), value).ptr - text.begin();
  const std::string_view suffix = text.substr(length);
  if (suffix.empty()) return GraphValue{value};
  if (suffix.starts_with("mil") || suffix[0] == 'a' || suffix.find_first_of("0123456789.") != std::string_view::npos)
    return std::nullopt;
  constexpr std::array scales{1e12, 1e9, 1e3, 1e-3, 1e-6, 1e-9, 1e-12, 1e-15};
  const std::size_t letter = std::string_view("tgkmunpf").find(suffix[0]);
  return GraphValue{value * (suffix.starts_with("meg") ? 1e6 : letter < scales.size() ? scales[letter] : 1)};
}

bool is_draw(const std::string& name, std::size_t arguments) {
  return is_draw_function(name) && (arguments == 2 || (arguments == 3 && name.ends_with("gauss")));
}

/// Each step gives nothing where only ngspice can go on.
class Evaluation {
 public:
  Evaluation(std::span<const SpiceToken> tokens, const ExpressionContext& context)
      : tokens_(tokens), context_(context) {}

  Result whole() {
    const Result value = conditional();
    return at_ == tokens_.size() ? value : std::nullopt;
  }

 private:
  bool accept(std::string_view symbol) {
    const bool is_next = at_ < tokens_.size() && tokens_[at_].text == symbol;
    at_ += is_next ? 1 : 0;
    return is_next;
  }

  Result conditional() {
    const Result condition = binary(1);
    if (!condition || !accept("?")) return condition;
    const Result first = nested(&Evaluation::conditional);
    const Result second = first && accept(":") ? nested(&Evaluation::conditional) : std::nullopt;
    return second ? Result(choose(*condition, *first, *second)) : std::nullopt;
  }

  GraphValue choose(GraphValue condition, GraphValue first, GraphValue second) const {
    if (condition.is_constant()) return condition.is(0) ? second : first;
    return context_.graph.apply(functions.at("ternary_fcn").operation, {condition, first, second});
  }

  Result nested(Result (Evaluation::*step)()) {
    constexpr int depth_limit = 200;
    if (++depth_ > depth_limit)
      throw InputError("{}: an expression is nested over {} deep", context_.place, depth_limit);
    const Result value = (this->*step)();
    --depth_;
    return value;
  }

  Result binary(int least_precedence) {
    // A leading minus subtracts from zero, so -2**2 is -4. After an operator it belongs to its operand.
    const bool starts_with_minus = least_precedence == 1 && at_ < tokens_.size() && tokens_[at_].text == "-";
    Result left = starts_with_minus ? GraphValue{} : operand();
    while (left && at_ < tokens_.size()) {
      const auto found = operators.find(tokens_[at_].text);
      if (found == operators.end() || found->second.precedence < least_precedence) break;
      ++at_;
      const Result right = binary(found->second.precedence + 1);
      left = right ? Result(combine(found->first, *left, *right)) : std::nullopt;
    }
    return left;
  }

  GraphValue combine(const std::string& symbol, GraphValue left, GraphValue right) const {
    const bool is_product = symbol == "*" || symbol == "&&";
    const bool is_zero = (is_product && (left.is(0) || right.is(0))) || (symbol == "/" && left.is(0) && !right.is(0)) ||
                         (symbol == "-" && left == right);
    if (is_zero) return {};
    const auto [precedence, operation] = operators.at(symbol);
    const bool is_signed = precedence == power_precedence && context_.power_keeps_sign;
    return context_.graph.apply(is_signed ? signed_power : operation, {left, right});
  }

  Result operand() {
    if (at_ == tokens_.size()) return std::nullopt;
    for (const auto& [sign, symbol] : {std::pair("-", "-"), std::pair("+", "+"), std::pair("!", "==")}) {
      if (!accept(sign)) continue;
      const Result value = nested(&Evaluation::operand);
      return value ? Result(combine(symbol, {}, *value)) : std::nullopt;
    }
    if (accept("(")) {
      const Result value = nested(&Evaluation::conditional);
      return accept(")") ? value : std::nullopt;
    }
    if (is_call(tokens_, at_)) return call();
    const SpiceToken& token = tokens_[at_++];
    if (token.kind == Kind::number) return number_of(token.text);
    const GraphValue* const value =
        token.kind == Kind::name ? std::get_if<GraphValue>(context_.parameter(token.text)) : nullptr;
    return value != nullptr ? Result(*value) : std::nullopt;
  }

  Result call() {
    const SpiceToken& name = tokens_[at_];
    at_ += 2;
    ValueGraph::Arguments arguments;
    std::size_t count = 0;
    do {
      const Result argument = count < arguments.size() ? nested(&Evaluation::conditional) : std::nullopt;
      if (!argument) return std::nullopt;
      arguments[count++] = *argument;
    } while (accept(","));
    if (!accept(")")) return std::nullopt;
    if (is_draw(name.text, count))
      return draw(name, arguments[0], arguments[1], count == 3 ? arguments[2] : GraphValue{1});
    const auto function = functions.find(name.text);
    if (function == functions.end() || function->second.arity != count) return std::nullopt;
    if (count == 3) return choose(arguments[0], arguments[1], arguments[2]);
    return context_.graph.apply(function->second.operation, arguments);
  }

  GraphValue draw(const SpiceToken& name, GraphValue nominal, GraphValue variation, GraphValue sigmas) const {
    const bool is_relative = name.text == "gauss" || name.text == "unif";
    // Kits switch a draw off by giving it 0 sigmas.
    const GraphValue is_on = combine("&&", combine(">", sigmas, {}),
                                     context_.takes_negative_variation || name.text.find("gauss") == std::string::npos
                                         ? GraphValue{1}
                                         : combine(">", variation, {}));
    const GraphValue size = combine("/", is_relative ? combine("*", nominal, variation) : variation, sigmas);
    const GraphValue spread = choose(is_on, size, {});
    return spread.is(0) ? nominal : context_.draw(name, nominal, spread);
  }

  std::span<const SpiceToken> tokens_;
  const ExpressionContext& context_;
  std::size_t at_ = 0;
  int depth_ = 0;
};

/// The arguments of a draw that starts here.
std::optional<CallArguments> draw_at(std::span<const SpiceToken> tokens, std::size_t at) {
  auto call = is_call(tokens, at) && is_draw_function(tokens[at].text) ? call_arguments(tokens, at) : std::nullopt;
  return call && is_draw(tokens[at].text, call->arguments.size()) ? call : std::nullopt;
}

/// nominal + z variation / sigmas, for ngspice to work out.
TextTemplate pinned_draw(const std::string& function, const CallArguments& call, GraphValue z,
                         bool takes_negative_variation,
                         const std::function<TextTemplate(std::span<const SpiceToken>)>& write) {
  const auto argument = [&](std::size_t k) { return TextTemplate() << "(" << write(call.arguments[k]) << ")"; };
  TextTemplate text;
  text << "(" << argument(0) << "+(" << z << ")*";
  if (function == "gauss" || function == "unif") text << argument(0) << "*";
  takes_negative_variation || !function.ends_with("gauss") ? text << argument(1)
                                                           : text << "max(" << argument(1) << ",0)";
  if (call.arguments.size() < 3) return text << ")";
  const Result sigmas = call.arguments[2].size() == 1 && call.arguments[2][0].kind == Kind::number
                            ? number_of(call.arguments[2][0].text)
                            : std::nullopt;
  if (sigmas && sigmas->number > 0) return text << "/" << *sigmas << ")";
  return text << "*(" << argument(2) << ">0)/max(" << argument(2) << ",1e-30))";
}

}  // namespace

TextTemplate with_pinned_draws(std::span<const SpiceToken> tokens,
                               const std::function<GraphValue(const SpiceToken& function)>& standardised,
                               bool takes_negative_variation, bool keeps_braces) {
  TextTemplate text;
  for (std::size_t at = 0; at < tokens.size(); ++at) {
    if (tokens[at].follows_blank) text << " ";
    const std::optional<CallArguments> call = draw_at(tokens, at);
    if (!call) {
      text << (keeps_braces && tokens[at].written != 0 ? std::string(1, tokens[at].written) : tokens[at].text);
      continue;
    }
    text << pinned_draw(tokens[at].text, *call, standardised(tokens[at]), takes_negative_variation, [&](auto part) {
      return with_pinned_draws(part, standardised, takes_negative_variation, false);
    });
    at = call->end - 1;
  }
  return text;
}

SpiceValue evaluate_spice(std::span<const SpiceToken> tokens, const ExpressionContext& context) {
  if (const Result value = Evaluation(tokens, context).whole()) return *value;
  return substitute_spice(tokens, context);
}

TextTemplate substitute_spice(std::span<const SpiceToken> tokens, const ExpressionContext& context) {
  TextTemplate text;
  for (std::size_t at = 0; at < tokens.size(); ++at) {
    const SpiceToken& token = tokens[at];
    if (token.follows_blank) text << " ";
    if (const std::optional<CallArguments> call = draw_at(tokens, at)) {
      if (const Result value = Evaluation(tokens.subspan(at, call->end - at), context).whole()) {
        text << "(" << *value << ")";
      } else {
        // A spread that is not a constant makes the variable a standardised one.
        const GraphValue one =
            context.graph.apply([](double, double, double) { return 1.0; }, {context.graph.add_input()});
        text << pinned_draw(token.text, *call, context.draw(token, {0}, one), context.takes_negative_variation,
                            [&](auto part) { return substitute_spice(part, context); });
      }
      at = call->end - 1;
      continue;
    }
    const bool is_key = at + 1 < tokens.size() && tokens[at + 1].text == "=";
    const SpiceValue* const value =
        token.kind == Kind::name && !is_call(tokens, at) && !is_key ? context.parameter(token.text) : nullptr;
    if (value == nullptr) {
      text << token.text;
    } else {
      std::visit([&](const auto& written) { text << "(" << written << ")"; }, *value);
    }
  }
  return text;
}

}  // namespace yieldbench
