#pragma once

#include "problems/expression.h"
#include "support/settings.h"

namespace yieldbench {

struct Distribution {
  enum class Kind { normal, lognormal, gumbel, uniform, exponential, weibull };

  Kind kind = Kind::normal;
  double first = 0;   ///< mean, min or shape
  double second = 1;  ///< std, max or scale

  /// The variable as an increasing function of a standard normal, accurate in both tails.
  Expressions::Node from_normal(Expressions& expressions, Expressions::Node z) const;
};

/// In the order of the kinds.
const Names& distribution_names();

/// Reads `{ dist = ..., ... }`, which may also hold `count`.
Distribution read_distribution(const Setting& entry);

}  // namespace yieldbench
