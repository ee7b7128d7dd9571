#include "benchmarks/layout/verdicts.h"

#include <array>

#include "benchmarks/compare/rank_test.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

constexpr double significance = 0.05, power = 0.8, equal_within = 1.1;

/// A test's z grows with the root of its seeds, and must reach z(level) + z(power).
double seeds_to_pass(double chance, double level, Index seeds) {
  if (chance >= 0.5) return infinity;
  return static_cast<double>(seeds) *
         std::pow((normal_quantile(level) - normal_quantile(power)) / normal_quantile(chance), 2);
}

/// As a share of their sum, so that a seed with large values does not outweigh the others. A tie gains `if_tied`.
Vector gains_of(const Vector& ours, const Vector& theirs, double if_tied) {
  return ours.binaryExpr(theirs, [&](double own, double other) {
    if (own == infinity || other == infinity) return own == infinity ? -infinity : infinity;
    return own == other ? if_tied : (other - own) / (std::abs(other) + std::abs(own));
  });
}

}  // namespace

std::string ClaimVerdict::name() const {
  return std::array{"does not hold", "cannot tell", "not tested", "equal within 10%", "holds", "not run"}[kind];
}

ClaimVerdict judge_gains(const Vector& gains, Index comparisons) {
  const double failing_level = significance / static_cast<double>(comparisons);
  const double above = chance_of_signed_ranks(gains), below = chance_of_signed_ranks(-gains);
  if (above <= significance || below <= failing_level) return ClaimVerdict::of(above <= significance);
  return {ClaimVerdict::open, std::min(seeds_to_pass(above, significance, gains.size()),
                                       seeds_to_pass(below, failing_level, gains.size()))};
}

ClaimVerdict judge_pairs(const Vector& ours, const Vector& theirs, Index comparisons) {
  // Two one-sided tests. Where both values are 0, that speaks for their being equal.
  constexpr double tiny = std::numeric_limits<double>::min();
  const double apart = std::max(chance_of_signed_ranks(gains_of(ours, equal_within * theirs, tiny)),
                                chance_of_signed_ranks(-gains_of(equal_within * ours, theirs, -tiny)));
  if (apart <= significance) return {ClaimVerdict::equal};
  ClaimVerdict verdict = judge_gains(gains_of(ours, theirs, 0), comparisons);
  verdict.seeds = std::min(verdict.seeds, seeds_to_pass(apart, significance, ours.size()));
  return verdict;
}

ClaimVerdict judge_share(Index hits, Index runs, double least, double most) {
  const Interval interval = binomial_interval(hits, runs);
  if (interval.high < least || interval.low > most) return {ClaimVerdict::fails};
  if (interval.low >= least && interval.high <= most) return {ClaimVerdict::holds};
  const double share = static_cast<double>(hits) / static_cast<double>(runs);
  const double bound = std::abs(share - least) < std::abs(share - most) ? least : most;
  const double z = normal_quantile(1 - significance / 2) + normal_quantile(power);
  return {ClaimVerdict::open, z * z * bound * (1 - bound) / std::pow(share - bound, 2)};
}

}  // namespace yieldbench
