#pragma once

#include "analyses/bench.h"

namespace yieldbench {

/// Where a line through the nominal point starts to fail.
struct Boundary {
  Vector direction;
  /// In sigma. It is negative if the nominal point fails.
  double distance = 0;
  /// False if the distance is only the end of the range that was searched.
  bool is_found = false;
  bool jumps = false;
};

/// Measurements of one limit's margin at one corner.
struct LimitProbe {
  Bench& bench;
  Index limit = 0, corner = 0;
  /// Empty for the bench's own.
  Vector design;

  Vector margins(const Samples& points) const {
    return bench.margins(points, corner, SampleBatch::probe, design).col(limit);
  }
  double margin(const Vector& point) const { return margins(point.transpose().cast<float>())[0]; }
  /// The direction in which the margin falls fastest. Nothing where it is flat or has a kink.
  std::optional<Vector> steepest_fall(const Vector& point) const;
  /// That at the nominal point or, where it has none, at a point some way off.
  std::optional<Vector> first_direction() const;
  /// Starts at `guess`, and looks within `range`. Its error is at most `tolerance`, or a tenth of the way from there.
  Boundary find_boundary(const Vector& direction, double guess, Interval range, double tolerance = 0.01) const;
};

}  // namespace yieldbench
