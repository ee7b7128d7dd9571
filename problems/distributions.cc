#include "problems/distributions.h"

#include <cmath>
#include <numbers>

namespace yieldbench {

Expressions::Node Distribution::from_normal(Expressions& expressions, Expressions::Node z) const {
  // Tails go through ln Phi, never through 1 - Phi, which rounds to nothing.
  const auto log_below = [&] { return expressions.apply(Operation::log_normal_cdf, z); };
  const auto log_above = [&] { return expressions.apply(Operation::log_normal_cdf, expressions.affine(z, -1)); };
  const auto exp_of = [&](Expressions::Node a) { return expressions.apply(Operation::exp, a); };
  switch (kind) {
    case Kind::normal: return expressions.affine(z, second, first);
    case Kind::lognormal: {
      const double variance = std::log1p(std::pow(second / first, 2));
      return expressions.affine(exp_of(expressions.affine(z, std::sqrt(variance), -variance / 2)), first);
    }
    case Kind::gumbel: {
      const double scale = second * std::sqrt(6.0) / std::numbers::pi;
      const Expressions::Node reduced = expressions.apply(Operation::log, expressions.affine(log_below(), -1));
      return expressions.affine(reduced, -scale, first - std::numbers::egamma * scale);
    }
    case Kind::uniform: {
      const Expressions::Node nearer_tail = expressions.affine(expressions.apply(Operation::abs, z), -1);
      const Expressions::Node share = exp_of(expressions.apply(Operation::log_normal_cdf, nearer_tail));
      const Expressions::Node from_min = expressions.affine(share, second - first, first);
      const Expressions::Node from_max = expressions.affine(share, first - second, second);
      return expressions.apply(Operation::choose, expressions.apply(Operation::less, z, expressions.constant(0)),
                               from_min, from_max);
    }
    case Kind::exponential: return expressions.affine(log_above(), -first);
    case Kind::weibull: {
      const Expressions::Node exponential = expressions.affine(log_above(), -1);
      return expressions.affine(expressions.power(exponential, expressions.constant(1 / first)), second);
    }
  }
  return z;
}

const Names& distribution_names() {
  static const Names names{"normal", "lognormal", "gumbel", "uniform", "exponential", "weibull"};
  return names;
}

Distribution read_distribution(const Setting& entry) {
  using Kind = Distribution::Kind;
  entry.allow_only({"dist", "count", "mean", "std", "min", "max", "shape", "scale"});
  const auto kind = static_cast<Kind>(entry.at("dist").choice(distribution_names()));
  if (kind == Kind::exponential) {
    entry.allow_only({"dist", "count", "mean"});
    return {kind, entry.at("mean").positive()};
  }
  if (kind == Kind::weibull) {
    entry.allow_only({"dist", "count", "shape", "scale"});
    return {kind, entry.at("shape").positive(), entry.at("scale").positive()};
  }
  if (kind == Kind::uniform) {
    entry.allow_only({"dist", "count", "min", "max"});
    const Distribution uniform{kind, entry.at("min").number(), entry.at("max").number()};
    if (uniform.first >= uniform.second) entry.at("max").refuse("must be greater than min");
    return uniform;
  }
  entry.allow_only({"dist", "count", "mean", "std"});
  const Setting& mean = entry.at("mean");
  return {kind, kind == Kind::lognormal ? mean.positive() : mean.number(), entry.at("std").positive()};
}

}  // namespace yieldbench
