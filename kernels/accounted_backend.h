#pragma once

#include "kernels/backend.h"

namespace yieldbench {

/// The same back end, with each of its calls entered in the GPU's account. It is a GPU, or a CPU that has a GPU's work.
std::shared_ptr<const Backend> with_gpu_account(std::shared_ptr<const Backend> inner);

}  // namespace yieldbench
