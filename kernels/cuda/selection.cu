#include "kernels/cuda/selection.cuh"

#include <thrust/binary_search.h>
#include <thrust/copy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>
#include <thrust/reduce.h>
#include <thrust/scan.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>

#include <array>

#include "kernels/cuda/thrust_calls.cuh"

namespace yieldbench::gpu {
namespace {

using Row = RowNumbers::value_type;

/// Weights are summed as whole multiples of 2^-60, so that the order of a parallel scan cannot change a pick.
struct InFixedPoint {
  YB_HOST_DEVICE std::int64_t operator()(double share) const { return static_cast<std::int64_t>(share * 0x1p60); }
};

struct EvenQuantile {
  double offset, count;
  YB_HOST_DEVICE std::int64_t operator()(Row i) const {
    return InFixedPoint{}((static_cast<double>(i) + offset) / count);
  }
};

struct IsBelow {
  double threshold;
  YB_HOST_DEVICE bool operator()(double value) const { return value < threshold; }
};

/// A copy of a column on the device, and room for some numbers of rows.
class Selection {
 public:
  Selection(DeviceMemory& memory, const Column& column, std::int64_t most_rows)
      : calls(memory),
        size_(column.size),
        values_(memory.allocate<double>(column.size)),
        rows_(memory.allocate<Row>(most_rows)) {
    if (column.resident == nullptr) {
      copy(column.on_host, size_, begin());
    } else {
      thrust::copy_n(calls.policy(), column.resident, size_, begin());
    }
  }

  double* begin() const { return values_.get(); }
  double* end() const { return begin() + size_; }
  Row* rows() const { return rows_.get(); }

  void sort() {
    thrust::sequence(calls.policy(), rows(), rows() + size_);
    thrust::stable_sort_by_key(calls.policy(), begin(), end(), rows());
  }

  RowNumbers first_rows(std::int64_t count) const {
    RowNumbers chosen(count);
    copy(rows(), count, chosen.data());
    return chosen;
  }

  ThrustCalls calls;

 private:
  std::int64_t size_;
  std::shared_ptr<double[]> values_;
  std::shared_ptr<Row[]> rows_;
};

}  // namespace

double quantile(DeviceMemory& memory, const Column& column, double probability) {
  Selection values(memory, column, column.size);
  values.sort();
  const double position = probability * static_cast<double>(column.size - 1),
               fraction = position - std::floor(position);
  std::array<double, 2> neighbours{};
  copy(values.begin() + static_cast<std::int64_t>(position), fraction == 0 ? 1 : 2, neighbours.data());
  return fraction == 0 ? neighbours[0] : (1 - fraction) * neighbours[0] + fraction * neighbours[1];
}

RowNumbers rows_below(DeviceMemory& memory, const Column& column, double threshold) {
  Selection values(memory, column, column.size);
  const thrust::counting_iterator<Row> first(0);
  const Row* const end = thrust::copy_if(values.calls.policy(), first, first + column.size, values.begin(),
                                         values.rows(), IsBelow{threshold});
  return values.first_rows(end - values.rows());
}

RowNumbers least_rows(DeviceMemory& memory, const Column& column, std::int64_t count) {
  Selection values(memory, column, column.size);
  values.sort();
  return values.first_rows(std::min(count, column.size));
}

RowNumbers resample(DeviceMemory& memory, const Column& weights, std::int64_t count, double offset) {
  Selection values(memory, weights, count);
  const std::shared_ptr<std::int64_t[]> sums = memory.allocate<std::int64_t>(weights.size);
  const auto shares = thrust::make_transform_iterator(values.begin(), InFixedPoint{});
  thrust::inclusive_scan(values.calls.policy(), shares, shares + weights.size, sums.get());
  const auto quantiles = thrust::make_transform_iterator(thrust::counting_iterator<Row>(0),
                                                         EvenQuantile{offset, static_cast<double>(count)});
  // The last row takes whatever rounding has left over.
  thrust::lower_bound(values.calls.policy(), sums.get(), sums.get() + weights.size - 1, quantiles, quantiles + count,
                      values.rows());
  return values.first_rows(count);
}

Tally merge_tallies(DeviceMemory& memory, const Tally* tallies, std::int64_t count) {
  ThrustCalls calls(memory);
  return thrust::reduce(calls.policy(), tallies, tallies + count, Tally{}, MergeTallies{});
}

}  // namespace yieldbench::gpu
