#include "surrogates/neural_module.h"

#include <link.h>

#include <cstdlib>

#include "support/errors.h"
#include "support/installation.h"

namespace yieldbench {
namespace {

/// Two builds of LibTorch share static objects, and crash a process that has both, as one that imported PyTorch would.
void refuse_second_libtorch() {
  std::vector<Path> loaded;
  const auto collect = [](dl_phdr_info* library, std::size_t /*size*/, void* paths) {
    static_cast<std::vector<Path>*>(paths)->emplace_back(library->dlpi_name);
    return 0;
  };
  dl_iterate_phdr(collect, &loaded);
  for (const Path& library : loaded) {
    std::error_code missing;
    if (!library.filename().string().starts_with("libc10.so") ||
        std::filesystem::equivalent(library, YIELDBENCH_C10, missing))
      continue;
    throw RunError(
        "this method needs the LibTorch that yieldbench was built with, but this process has loaded another. Run it in "
        "a process that has not imported torch, or build yieldbench with YIELDBENCH_TORCH_ROOT={}",
        library.parent_path().parent_path().string());
  }
}

}  // namespace

const NeuralModule& neural_module() {
  static const NeuralModule* const module = [] {
    refuse_second_libtorch();
    // OpenBLAS reads this as it loads. Its threads would make results depend on the number of cores.
    setenv("OPENBLAS_NUM_THREADS", "1", 1);
    return reinterpret_cast<const NeuralModule* (*)()>(module_function("neural", "yieldbench_neural_module"))();
  }();
  return *module;
}

}  // namespace yieldbench
