#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// A density that is flat in each bin but the outer two, which are half normals that start at their inner borders.
class BarDistribution {
 public:
  /// Ascending; one more than there are bins.
  explicit BarDistribution(Vector borders) : borders_(std::move(borders)) {}

  const Vector& borders() const { return borders_; }
  Index bins() const { return borders_.size() - 1; }
  Index bin_of(double value) const;

  double density(const Vector& chances, double value) const;
  double cumulative(const Vector& chances, double value) const;
  /// Of each row of chances.
  Prediction moments(const Matrix& chances) const;

 private:
  double width(Index bin) const { return borders_[bin + 1] - borders_[bin]; }
  bool is_outer(Index bin) const { return bin == 0 || bin == bins() - 1; }
  /// Half of an outer bin's mass lies within its width.
  double tail_scale(Index bin) const { return width(bin) / 0.6745; }
  /// From an outer bin's inner border, in its scale. Negative in the lowest bin.
  double tail_position(Index bin, double value) const {
    return (value - borders_[bin == 0 ? 1 : bin]) / tail_scale(bin);
  }

  Vector borders_;
};

}  // namespace yieldbench
