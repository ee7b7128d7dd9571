#pragma once

#include "kernels/backend.h"

namespace yieldbench {

/// The seconds that a GPU is expected to save on one call, beside one core. It is negative where the CPU is the
/// better place. It follows from counts alone, so that a run makes the same choices every time.
double seconds_saved_by_gpu(double instructions_per_sample, std::int64_t samples, std::int64_t copied_columns);

/// Null if there is no GPU that can be used.
using GpuOpener = std::function<std::shared_ptr<const Backend>()>;

/// Sends each batch to the CPU or to the GPU, whichever would finish it sooner. The GPU is opened once the batches that
/// it would have taken have lost `opening_seconds`; until then the back end has the CPU's name. A batch that suits a
/// GPU is entered in `gpu_account` even while there is none.
std::shared_ptr<const Backend> make_offloading_backend(std::shared_ptr<const Backend> cpu, GpuOpener open,
                                                       double opening_seconds = 0);

}  // namespace yieldbench
