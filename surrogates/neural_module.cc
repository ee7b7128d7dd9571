#include "surrogates/neural_module.h"

#include <cstdlib>

#include "support/installation.h"

namespace yieldbench {

const NeuralModule& neural_module() {
  static const NeuralModule* const module = [] {
    // OpenBLAS reads this as it loads. Its threads would make results depend on the number of cores.
    setenv("OPENBLAS_NUM_THREADS", "1", 1);
    return reinterpret_cast<const NeuralModule* (*)()>(module_function("neural", "yieldbench_neural_module"))();
  }();
  return *module;
}

}  // namespace yieldbench
