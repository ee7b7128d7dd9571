#pragma once

#include <cmath>
#include <cstdint>

#if defined(__CUDACC__)
#define YB_HOST_DEVICE __host__ __device__
#else
#define YB_HOST_DEVICE
#endif

namespace yieldbench {

/// The failures among some samples. Their weights are summed relative to the largest, so nothing underflows.
struct Tally {
  std::int64_t failures = 0;
  std::int64_t undefined = 0;  ///< samples with a NaN margin
  double log_scale = 0;
  double sum = 0;
  double sum_of_squares = 0;

  double log_sum() const { return log_scale + std::log(sum); }
  double log_sum_of_squares() const { return 2 * log_scale + std::log(sum_of_squares); }
};

struct MergeTallies {
  YB_HOST_DEVICE Tally operator()(Tally a, Tally b) const {
    if (a.failures == 0 || (b.failures > 0 && b.log_scale > a.log_scale)) {
      const Tally smaller = a;
      a = b;
      b = smaller;
    }
    if (b.failures > 0) {
      const double factor = std::exp(b.log_scale - a.log_scale);
      a.sum += factor * b.sum;
      a.sum_of_squares += factor * factor * b.sum_of_squares;
    }
    a.failures += b.failures;
    a.undefined += b.undefined;
    return a;
  }
};

}  // namespace yieldbench
