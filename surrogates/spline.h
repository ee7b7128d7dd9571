#pragma once

#include <span>

namespace yieldbench {

/// The least share of the range that a bin of a spline takes, and the largest logarithm of a slope at a knot.
constexpr double least_bin_share = 1e-3, steepest_log_slope = 6;

/// Monotone rational-quadratic splines on [-reach, reach], one for each value, and the identity outside. On a CPU, a
/// flow trains several times as fast with these two passes as with the 200 operators of LibTorch that they stand for.
struct Splines {
  std::span<const float> values;
  /// For each value, exp of the logits of its bins' widths, of those of their heights, and of its knots' log slopes.
  std::span<const float> exponentials;
  int bins = 0;
  float reach = 0;

  void apply(std::span<float> mapped, std::span<float> log_slopes) const;
  /// From a loss's gradients in those two results, its gradients in the values and in the exponentials' logarithms.
  void differentiate(std::span<const float> of_mapped, std::span<const float> of_log_slopes, std::span<float> of_values,
                     std::span<float> of_logits) const;
};

}  // namespace yieldbench
