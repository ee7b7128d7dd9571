#pragma once

#include "analyses/bench.h"

namespace yieldbench {

/// How one limit's margins at a corner depart from a multiple of those at another, as shares of their spread.
struct Unlikeness {
  /// The part that changes sign with the draw. For flat boundaries it is the tangent of the angle between them.
  double turn = infinity;
  /// The rest, which comes from curvature or from other ways of failing.
  double bend = infinity;

  double total() const { return std::hypot(turn, bend); }
};

/// The nominal point and pairs of opposite wide draws, which are the same at every corner.
class WideDraws {
 public:
  /// Simulates them.
  WideDraws(Bench& bench, double target_sigma, const RandomStream& stream);

  /// `pairs` directions, orthogonal as far as there is room, and then their opposites.
  static Samples draw(Index pairs, Index dimension, double scale, const RandomStream& stream);

  double scale() const { return scale_; }
  const Samples& points() const { return points_; }
  double nominal_margin(Index limit, Index corner) const { return nominal_(corner, limit); }
  auto margins(Index limit, Index corner) const { return margins_[corner].col(limit); }

  /// The nominal margin over the margin's fall for each sigma. It is exact for a linear margin in few variables.
  double rough_sigma(Index limit, Index corner) const;
  /// How far curvature moves the mean margin, in sigma.
  double shift_of_mean(Index limit, Index corner) const;
  Unlikeness unlikeness(Index limit, Index corner, Index other) const;

 private:
  /// The margins less the nominal one. Each is 0 where the margin is infinite.
  Vector changes(Index limit, Index corner) const;

  double scale_;
  Samples points_;
  Matrix nominal_;
  std::vector<Matrix> margins_;
};

}  // namespace yieldbench
