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
  return name == "gpu" ? find_gpu(why_not) : make_cpu_backend(2, name);
}

}  // namespace yieldbench
