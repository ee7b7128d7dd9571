#include "kernels/backend.h"

#include "support/math/statistics.h"

namespace yieldbench {
namespace {

Vector values_in(const Column& column) {
  if (column.resident == nullptr) return Eigen::Map<const Vector>(column.on_host, column.size);
  return Eigen::Map<const Eigen::VectorXf>(column.resident, column.size).cast<double>();
}

}  // namespace

double Backend::quantile(const Column& values, double probability) const {
  return yieldbench::quantile(values_in(values), probability);
}

RowNumbers Backend::rows_below(const Column& values, double threshold) const {
  const Vector all = values_in(values);
  return indices_where(all.size(), [&](Index i) { return all[i] < threshold; });
}

RowNumbers Backend::least_rows(const Column& values, std::int64_t count) const {
  return least_indices(values_in(values), count);
}

RowNumbers Backend::resample(const Column& weights, std::int64_t count, double offset) const {
  return resample_systematically(values_in(weights), count, offset);
}

}  // namespace yieldbench
