#include "kernels/resident_table.h"

#include "kernels/plan.h"

namespace yieldbench {
namespace {

void copy_by_pass(const Backend& backend, Index columns, const Batch& batch) {
  if (columns == 0) return;
  PlanBuilder plan;
  plan.store(plan.load(columns));
  backend.prepare(plan.finish())->run(batch);
}

}  // namespace

ResidentTable::ResidentTable(std::shared_ptr<const Backend> backend, Index rows, Index columns)
    : backend_(std::move(backend)), memory_(backend_->allocate(rows * columns)), rows_(rows), columns_(columns) {}

ResidentTable::ResidentTable(const std::shared_ptr<const Backend>& backend, const Samples& samples)
    : ResidentTable(backend, samples.rows(), samples.cols()) {
  copy_by_pass(*backend_, columns_,
               {.count = rows_, .input = samples.data(), .output = data(), .output_is_resident = true});
}

ResidentTable ResidentTable::left_columns(Index count) const {
  ResidentTable left = *this;
  left.columns_ = count;
  return left;
}

ResidentTable ResidentTable::resampled(const Indices& chosen) const {
  const std::vector<std::int32_t> rows(chosen.begin(), chosen.end());
  ResidentTable table(backend_, std::ssize(rows), columns_);
  copy_by_pass(*backend_, columns_,
               {.count = table.rows(),
                .input = data(),
                .output = table.data(),
                .input_is_resident = true,
                .output_is_resident = true,
                .input_rows = rows.data(),
                .input_height = rows_});
  return table;
}

Samples ResidentTable::copy_rows(const Indices& chosen) const { return resampled(chosen).copy(); }

Samples ResidentTable::copy_columns(Index first, Index count) const {
  Samples values(rows_, count);
  if (values.size() > 0) backend_->copy_to_host(data() + first * rows_, values.size(), values.data());
  return values;
}

}  // namespace yieldbench
