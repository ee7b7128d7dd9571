#pragma once

#include "kernels/backend.h"
#include "support/math/matrix.h"

namespace yieldbench {

inline Column column_of(const Vector& values) { return {values.size(), values.data()}; }

/// A table in its back end's own memory, with a row a sample. Copies share that memory.
class ResidentTable {
 public:
  ResidentTable() = default;
  /// Its values are undefined until a pass has written them.
  ResidentTable(std::shared_ptr<const Backend> backend, Index rows, Index columns);
  ResidentTable(const std::shared_ptr<const Backend>& backend, const Samples& samples);

  Index rows() const { return rows_; }
  Index cols() const { return columns_; }
  /// Only the back end's passes may follow this pointer.
  float* data() const { return memory_.get(); }

  const Backend& backend() const { return *backend_; }
  Column column(Index index) const { return {.size = rows_, .resident = data() + index * rows_}; }

  ResidentTable left_columns(Index count) const;
  /// The chosen rows as a new table on the same back end.
  ResidentTable resampled(const Indices& chosen) const;

  // These bring values to the host.
  Samples copy_rows(const Indices& chosen) const;
  Samples copy_columns(Index first, Index count) const;
  Samples copy() const { return copy_columns(0, columns_); }

 private:
  std::shared_ptr<const Backend> backend_;
  std::shared_ptr<float[]> memory_;
  Index rows_ = 0, columns_ = 0;
};

}  // namespace yieldbench
