#include "support/math/statistics.h"

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numbers>

namespace yieldbench {
namespace {

/// Long double would make results depend on the processor family.
constexpr boost::math::policies::policy<boost::math::policies::promote_double<false>> in_double;

}  // namespace

double normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

double log_normal_cdf(double z) {
  if (z > 0) return std::log1p(-normal_cdf(-z));
  if (z > -37) return std::log(normal_cdf(z));
  // erfc underflows beyond here, and the asymptotic series is good to 1e-8.
  const double inverse = 1 / (z * z);
  return -0.5 * z * z - std::log(-z * std::sqrt(2 * std::numbers::pi)) + std::log1p(inverse * (3 * inverse - 1));
}

double normal_quantile(double probability) {
  if (probability <= 0) return -infinity;
  if (probability >= 1) return infinity;
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability, in_double);
}

double chi_square_quantile(double probability, double degrees) {
  return 2 * boost::math::gamma_p_inv(degrees / 2, probability, in_double);
}

double student_tail(double t, double degrees) {
  const double beyond = boost::math::ibeta(degrees / 2, 0.5, degrees / (degrees + t * t), in_double) / 2;
  return t > 0 ? beyond : 1 - beyond;
}

Interval binomial_interval(std::int64_t hits, std::int64_t trials) {
  const auto k = static_cast<double>(hits);
  const auto misses = static_cast<double>(trials - hits);
  // Inverting the beta function is slow for huge counts, where the normal interval is the same to five digits.
  if (std::min(k, misses) > 1e6) {
    const double share = k / (k + misses);
    const double reach = 1.959964 * std::sqrt(share * (1 - share) / (k + misses));
    return {share - reach, share + reach};
  }
  return {hits == 0 ? 0 : boost::math::ibeta_inv(k, misses + 1, 0.025, in_double),
          hits == trials ? 1 : boost::math::ibeta_inv(k + 1, misses, 0.975, in_double)};
}

double log_add(double a, double b) {
  if (a < b) std::swap(a, b);
  return b == -infinity ? a : a + std::log1p(std::exp(b - a));
}

double log_sum_exp(const Vector& terms) {
  const double largest = terms.size() == 0 ? -infinity : terms.maxCoeff();
  if (!std::isfinite(largest)) return largest;
  double sum = 0;
  for (const double term : terms) sum += std::exp(term - largest);
  return largest + std::log(sum);
}

Vector normalised_weights(const Vector& log_weights) { return (log_weights.array() - log_sum_exp(log_weights)).exp(); }

Vector finite_only(const Vector& values) {
  return rows_at(values, indices_where(values.size(), [&](Index i) { return std::isfinite(values[i]); }));
}

double typical_size(const Vector& values) {
  const Vector sizes = finite_only(values).cwiseAbs();
  const Indices usable = indices_where(sizes.size(), [&](Index i) { return sizes[i] > 0; });
  return usable.empty() ? 1 : median(rows_at(sizes, usable));
}

double quantile(Vector values, double probability) {
  if (values.size() == 0) return not_a_number;
  const double position = probability * static_cast<double>(values.size() - 1);
  double* const end = values.data() + values.size();
  double* const below = values.data() + static_cast<Index>(position);
  std::nth_element(values.data(), below, end);
  const double fraction = position - std::floor(position);
  if (fraction == 0) return *below;
  return (1 - fraction) * *below + fraction * *std::min_element(below + 1, end);
}

Indices ascending_order(const Vector& values) {
  Indices order = first_indices(values.size());
  std::ranges::stable_sort(order, {}, [&](Index i) { return values[i]; });
  return order;
}

Indices least_indices(const Vector& values, Index count) {
  Indices order = ascending_order(values);
  order.resize(std::min(count, values.size()));
  return order;
}

Indices resample_systematically(const Vector& weights, Index count, double offset) {
  Indices chosen;
  Index row = 0;
  double reached = weights[0];
  for (Index i = 0; i < count; ++i) {
    while (reached * count < i + offset && row + 1 < weights.size()) reached += weights[++row];
    chosen.push_back(row);
  }
  return chosen;
}

}  // namespace yieldbench
