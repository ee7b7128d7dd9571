#pragma once

#include <deque>

#include "analyses/signoff/region_search.h"

namespace yieldbench {

/// Decides one spec at all corners. It simulates only where its verdict or its worst corner is in doubt.
class SpecSearch {
 public:
  /// The arguments must outlive it.
  SpecSearch(Bench& bench, const WideDraws& draws, const Request& request, int output, double target);
  SpecSearch(const SpecSearch&) = delete;
  SpecSearch& operator=(const SpecSearch&) = delete;

  /// Unless the worst corner is needed, it stops at the first that fails.
  void decide(const RandomStream& stream, bool needs_worst_corner);
  /// As far as it has come. It costs no simulation.
  SpecResult result(Names& warnings) const;
  /// The search of the limit that is violated most often at that corner, and then any other.
  std::vector<const LimitSearch*> limits_at(Index corner) const;

 private:
  SigmaFinding finding(Index corner) const;
  Index worst_corner() const;
  bool is_failed() const;
  /// The limit whose error adds most to the spec's at that corner, among those that can be measured further.
  LimitSearch* least_certain(Index corner);
  /// Each answers whether it did anything.
  bool measure(const Indices& corners, bool may_estimate = true);
  bool settle_worst_corner();
  bool settle_other_corners();

  Bench& bench_;
  int output_;
  double target_;
  std::deque<LimitSearch> limits_;
  std::deque<RegionSearch> searches_;
  bool has_ended_ = false;
};

}  // namespace yieldbench
