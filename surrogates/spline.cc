#include "surrogates/spline.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace yieldbench {
namespace {

/// The bins along the input or the output: bin k has the size floor + spread * softmax_k.
class BinSizes {
 public:
  BinSizes(std::span<const float> exponentials, float reach)
      : exponentials_(exponentials),
        reach_(reach),
        floor_(2 * reach * static_cast<float>(least_bin_share)),
        to_share_(1 / std::accumulate(exponentials.begin(), exponentials.end(), 0.0F)),
        spread_(2 * reach - static_cast<float>(exponentials.size()) * floor_) {}

  float size(int bin) const { return floor_ + spread_ * share(bin); }
  float start(int bin) const { return static_cast<float>(bin) * floor_ + spread_ * share_before(bin) - reach_; }

  int bin_of(float value) const {
    int bin = 0;
    float end = -reach_;
    for (int k = 0; k + 1 < std::ssize(exponentials_); ++k) {
      end += size(k);
      bin += value >= end ? 1 : 0;
    }
    return bin;
  }

  /// Through the softmax: the gradient in logit k is spread * share_k * (g_k - sum_i share_i g_i).
  void differentiate(int bin, float of_start, float of_size, std::span<float> of_logits) const {
    const float mean = share_before(bin) * of_start + share(bin) * of_size;
    for (int k = 0; k < std::ssize(exponentials_); ++k) {
      const float own = static_cast<float>(k < bin) * of_start + static_cast<float>(k == bin) * of_size;
      of_logits[k] = spread_ * share(k) * (own - mean);
    }
  }

 private:
  float share(int bin) const { return exponentials_[bin] * to_share_; }
  float share_before(int bin) const {
    float sum = 0;
    for (int k = 0; k < std::ssize(exponentials_); ++k) sum += static_cast<float>(k < bin) * exponentials_[k];
    return sum * to_share_;
  }

  std::span<const float> exponentials_;
  float reach_, floor_, to_share_, spread_;
};

/// One value in its bin, where y = y0 + height * rise / denominator, and dy/dx = numerator * (slope / denominator)^2.
struct Segment {
  Segment(const Splines& splines, std::size_t i)
      : own(splines.exponentials.subspan(3 * i * splines.bins, std::size_t{3} * splines.bins)),
        widths(own.first(splines.bins), splines.reach),
        heights(own.subspan(splines.bins, splines.bins), splines.reach),
        knots(own.last(splines.bins)),
        inside(std::clamp(splines.values[i], -splines.reach, splines.reach)) {}

  /// It is 1 at both ends, where the spline meets the identity.
  float slope_at(int knot) const {
    static const auto steepest = static_cast<float>(std::exp(steepest_log_slope));
    return knot == 0 || knot == std::ssize(knots) ? 1 : std::clamp(knots[knot], 1 / steepest, steepest);
  }

  std::span<const float> own;
  BinSizes widths, heights;
  std::span<const float> knots;
  float inside;
  int bin = widths.bin_of(inside);
  float width = widths.size(bin), height = heights.size(bin), slope = height / width;
  float left = slope_at(bin), right = slope_at(bin + 1), bend = left + right - 2 * slope;
  float position = (inside - widths.start(bin)) / width, arch = position * (1 - position);
  float rise = slope * position * position + left * arch, denominator = slope + bend * arch;
  float numerator = left + position * (2 * (slope - left) + bend * position);
};

}  // namespace

void Splines::apply(std::span<float> mapped, std::span<float> log_slopes) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Segment at(*this, i);
    const float ratio = at.slope / at.denominator;
    mapped[i] = at.heights.start(at.bin) + at.height * at.rise / at.denominator + (values[i] - at.inside);
    log_slopes[i] = std::log(at.numerator * ratio * ratio);
  }
}

void Splines::differentiate(std::span<const float> of_mapped, std::span<const float> of_log_slopes,
                            std::span<float> of_values, std::span<float> of_logits) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Segment at(*this, i);
    const float t = at.position, arch = at.arch;
    const float of_rise = of_mapped[i] * at.height / at.denominator, of_numerator = of_log_slopes[i] / at.numerator;
    const float of_denominator = -(of_rise * at.rise + 2 * of_log_slopes[i]) / at.denominator;
    const float of_slope =
        of_rise * t * t + of_denominator * (1 - 2 * arch) + 2 * of_numerator * arch + 2 * of_log_slopes[i] / at.slope;
    const float of_input =
        (of_rise * (2 * at.slope * t + at.left * (1 - 2 * t)) + of_denominator * at.bend * (1 - 2 * t) +
         2 * of_numerator * (at.slope - at.left + at.bend * t)) /
        at.width;
    of_values[i] = values[i] == at.inside ? of_input : of_mapped[i];

    const std::span<float> own = of_logits.subspan(3 * i * bins, at.own.size()), of_knots = own.last(bins);
    at.widths.differentiate(at.bin, -of_input, -of_slope * at.slope / at.width - of_input * t, own.first(bins));
    at.heights.differentiate(at.bin, of_mapped[i], of_mapped[i] * at.rise / at.denominator + of_slope / at.width,
                             own.subspan(bins, bins));
    std::ranges::fill(of_knots, 0);
    if (at.bin > 0 && at.left == at.knots[at.bin])
      of_knots[at.bin] = at.left * ((of_rise + of_denominator) * arch + of_numerator * (1 - t) * (1 - t));
    if (at.bin + 1 < bins && at.right == at.knots[at.bin + 1])
      of_knots[at.bin + 1] = at.right * (of_denominator * arch + of_numerator * t * t);
  }
}

}  // namespace yieldbench
