#pragma once

#include <functional>
#include <variant>

#include "problems/netlist/spice_tokens.h"
#include "problems/netlist/value_graph.h"

namespace yieldbench {

/// A number or, where only ngspice can finish the arithmetic, the expression with each parameter written out.
using SpiceValue = std::variant<GraphValue, TextTemplate>;

/// What an expression can refer to.
struct ExpressionContext {
  ValueGraph& graph;
  /// Null for a name that is no parameter.
  std::function<const SpiceValue*(const std::string& name)> parameter;
  /// The same token must give the same draw. `spread` is a standard deviation or half a range.
  std::function<GraphValue(const SpiceToken& function, GraphValue nominal, GraphValue spread)> draw;
  /// By default ngspice raises the magnitude of a base to a power. In HSPICE's and LTspice's modes the sign counts.
  bool power_keeps_sign = false;
  std::string_view place;
  bool takes_negative_variation = true;
};

/// By the rules of ngspice's parameters. A product with a constant zero is zero, which switches a draw off.
SpiceValue evaluate_spice(std::span<const SpiceToken> tokens, const ExpressionContext& context);

/// Writes out the parameters and draws, and leaves the rest as it is.
TextTemplate substitute_spice(std::span<const SpiceToken> tokens, const ExpressionContext& context);

/// An expression with each draw as arithmetic on its standardised value, and all else as it is. Braces and quotes
/// become brackets inside a draw, or wherever they are not to be kept.
TextTemplate with_pinned_draws(std::span<const SpiceToken> tokens,
                               const std::function<GraphValue(const SpiceToken& function)>& standardised,
                               bool takes_negative_variation, bool keeps_braces = true);

}  // namespace yieldbench
