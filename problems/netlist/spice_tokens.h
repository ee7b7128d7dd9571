#pragma once

#include <span>
#include <vector>

#include "support/text/text.h"

namespace yieldbench {

/// A piece of an expression in ngspice's language of parameters.
struct SpiceToken {
  /// A probe, such as v(a,b) or @m1[id], has a value only during an analysis.
  enum class Kind { number, name, symbol, probe };

  Kind kind = Kind::symbol;
  std::string text;  ///< lower case
  bool follows_blank = false;
  /// The parameter whose draw was written out here, if any.
  std::string origin;
  /// The brace or quote that was written for this bracket. A behavioural source does not take those for brackets.
  char written = 0;
};
using SpiceTokens = std::vector<SpiceToken>;

/// Braces and quotes become brackets.
SpiceTokens spice_tokens(std::string_view text);

/// Whether the token at that position is a name with an opening bracket after it.
bool is_call(std::span<const SpiceToken> tokens, std::size_t at);

struct CallArguments {
  std::vector<std::span<const SpiceToken>> arguments;
  /// The position after the closing bracket.
  std::size_t end = 0;
};

/// Those of the call at that position, or nothing if its bracket is never closed.
std::optional<CallArguments> call_arguments(std::span<const SpiceToken> tokens, std::size_t at);

/// agauss, gauss, aunif, unif or limit.
bool is_draw_function(std::string_view name);
bool holds_draw(std::string_view text);

}  // namespace yieldbench
