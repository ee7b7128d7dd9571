#pragma once

// Sorting, selection, scans and reductions on the device, all by Thrust. `Backend` says what the first four give.

#include "kernels/backend.h"
#include "kernels/cuda/device_memory.cuh"

namespace yieldbench::gpu {

double quantile(DeviceMemory& memory, const Column& column, double probability);
RowNumbers rows_below(DeviceMemory& memory, const Column& column, double threshold);
RowNumbers least_rows(DeviceMemory& memory, const Column& column, std::int64_t count);
RowNumbers resample(DeviceMemory& memory, const Column& weights, std::int64_t count, double offset);

/// Of tallies that are on the device.
Tally merge_tallies(DeviceMemory& memory, const Tally* tallies, std::int64_t count);

}  // namespace yieldbench::gpu
