#pragma once

#include "analyses/records/record.h"
#include "benchmarks/report/table.h"

namespace yieldbench {

/// The share of each method's time that suits a GPU, and the speed-up that follows. It has no rows for runs that do
/// not record them.
Table gpu_table(const std::vector<Record>& records);

}  // namespace yieldbench
