#pragma once

#include "analyses/signoff/limit_search.h"

namespace yieldbench {

/// Makes sure that no corner has a way of violating one limit that the estimated corners lack. Every wide draw that
/// fails is moved back until it passes at those corners. Where it still fails, the corner gets an estimate too.
class RegionSearch {
 public:
  /// The arguments must outlive it.
  RegionSearch(Bench& bench, const WideDraws& draws, LimitSearch& search, double target);

  /// Takes a step with the failures that wait, and answers whether there were any. `worst` is the spec's least sigma if
  /// that is known to miss the target, as only a nearer region then matters.
  bool follow_failures(std::optional<double> worst);
  /// The corners whose passing draws are too few or too narrow to rule out a region at the target.
  Indices unsearched() const;
  /// Simulates further draws there.
  void draw_more(const RandomStream& stream);

 private:
  struct Failure {
    Vector point;
    double scale = 0;
    Indices corners;
  };

  void take(const Vector& point, double scale, const Indices& corners);
  /// The draw as far out as the estimated corners let it pass with room to spare.
  Failure moved_back(Failure failure) const;
  double evidence_of(double scale) const;

  Bench& bench_;
  const WideDraws& draws_;
  LimitSearch& search_;
  double target_;
  std::vector<Failure> failures_;
  /// At each corner: -ln P(all its passing draws miss a half-space at the target).
  Vector evidence_;
};

}  // namespace yieldbench
