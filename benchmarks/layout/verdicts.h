#pragma once

#include <string>

#include "support/math/matrix.h"

namespace yieldbench {

/// What seeded runs say of one comparison.
struct ClaimVerdict {
  /// In the order in which one overrules another.
  enum Kind { fails, open, not_tested, equal, holds, not_run } kind = not_run;
  /// If it is open: about how many would decide it four times in five, were the present figures exact.
  double seeds = 0;

  static ClaimVerdict of(bool is_true) { return {is_true ? holds : fails}; }
  /// The verdict of a claim that needs both.
  ClaimVerdict operator&(const ClaimVerdict& other) const {
    return {std::min(kind, other.kind), std::max(seeds, other.seeds)};
  }
  std::string name() const;
};

// A claim fails if any of its `comparisons` does, so each has that part of the level for failing.

/// Whether the gains, which are positive where a seed speaks for the claim, lie above 0.
ClaimVerdict judge_gains(const Vector& gains, Index comparisons);
/// Whether our values lie below theirs, pair by pair. An infinite one of ours always loses.
ClaimVerdict judge_pairs(const Vector& ours, const Vector& theirs, Index comparisons);
/// Whether the chance of a hit lies within the bounds.
ClaimVerdict judge_share(Index hits, Index runs, double least, double most);

}  // namespace yieldbench
