#include "kernels/cuda/cuda_backend.cu"

#include "tests/kernels/backends.h"

namespace yieldbench {

std::vector<std::string> backends_under_test() { return {"cuda_source"}; }

std::shared_ptr<const Backend> open_backend(const std::string& /*name*/, std::string& why_not) {
  return std::shared_ptr<const Backend>(yieldbench_cuda_backend(&why_not));
}

std::int64_t samples_past_second_wave() { return 2 * gpu::tiles_per_multiprocessor * gpu::tile_width + 141; }

}  // namespace yieldbench
