#pragma once

#include <cstdint>
#include <limits>

#include "support/math/matrix.h"

namespace yieldbench {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

struct Interval {
  double low = 0;
  double high = 1;

  bool contains(double value) const { return low <= value && value <= high; }
};

double normal_cdf(double z);
/// ln Phi(z), accurate in both tails.
double log_normal_cdf(double z);
/// Infinite at 0 and 1.
double normal_quantile(double probability);
double chi_square_quantile(double probability, double degrees);
/// The chance that Student's t is above this value.
double student_tail(double t, double degrees);

/// The exact 95% interval of Clopper and Pearson for `hits` out of `trials`.
Interval binomial_interval(std::int64_t hits, std::int64_t trials);

/// ln(e^a + e^b).
double log_add(double a, double b);
double log_sum_exp(const Vector& terms);
/// Weights that sum to 1, from their logarithms.
Vector normalised_weights(const Vector& log_weights);

Vector finite_only(const Vector& values);
/// The median size of the values that are finite and not zero, or 1 if there are none.
double typical_size(const Vector& values);

/// Interpolates between order statistics. NaN for no values.
double quantile(Vector values, double probability);
inline double median(const Vector& values) { return quantile(values, 0.5); }

/// The indices that sort the values, least first; equal values keep their order.
Indices ascending_order(const Vector& values);
/// The indices of the `count` least values, or of all if there are fewer.
Indices least_indices(const Vector& values, Index count);
/// `count` indices, at evenly spaced quantiles of weights that sum to 1. The offset is a uniform draw.
Indices resample_systematically(const Vector& weights, Index count, double offset);

}  // namespace yieldbench
