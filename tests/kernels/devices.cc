#include "kernels/cpu/cpu_backend.h"
#include "kernels/device_choice.h"
#include "tests/kernels/backends.h"

namespace yieldbench {

std::vector<std::string> backends_under_test() {
  std::vector<std::string> names = instruction_sets();
  names.emplace_back("gpu");
  return names;
}

std::shared_ptr<const Backend> open_backend(const std::string& name, std::string& why_not) {
  if (name != "gpu") return make_cpu_backend(2, name);
  return std::getenv("YIELDBENCH_REHEARSAL") != nullptr ? make_cpu_backend(2) : find_gpu(why_not);
}

/// A wave is 540,672 samples on an H100, and 770,048 on a GPU with 188 multiprocessors.
std::int64_t samples_past_second_wave() { return 1'600'033; }

}  // namespace yieldbench
