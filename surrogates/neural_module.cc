#include "surrogates/neural_module.h"

#include <link.h>

#include <atomic>
#include <cstdlib>

#include "support/errors.h"
#include "support/system/installation.h"
#include "support/text/text.h"
#include "surrogates/neural_worker/client.h"

namespace yieldbench {
namespace {

/// Such as "2.16" in a wheel that was built for PyTorch's LibTorch, and empty otherwise.
constexpr std::string_view pytorch_version = YIELDBENCH_PYTORCH_VERSION;

/// What one core does in the time of two launches.
constexpr double least_flop_per_launch = 8e5;

std::atomic<bool> is_kept_in_worker = false;

bool has_other_libtorch() {
  const auto is_other = [](dl_phdr_info* library, std::size_t /*size*/, void* /*data*/) {
    const Path file = library->dlpi_name;
    std::error_code missing;
    return static_cast<int>(file.filename().string().starts_with("libc10.so") &&
                            !std::filesystem::equivalent(file, YIELDBENCH_C10, missing));
  };
  return dl_iterate_phdr(is_other, nullptr) != 0;
}

RunError lacking_libtorch(std::string_view cause) {
  constexpr std::string_view from_source =
      "install yieldbench again from its source, with `pip install --force-reinstall`";
  const std::string remedy =
      !has_module("neural")
          ? fmt::format("Run `pip install torch`, and {}. In a checkout, run `scripts/build`", from_source)
      : pytorch_version.empty()
          ? "Install the one that it was built with. On Debian, `apt install libtorch-dev` brings it"
          : fmt::format("Run `pip install 'torch=={}.*'`. To use another version, {}", pytorch_version, from_source);
  return RunError("training a neural network needs LibTorch, but {}. {}.", cause, remedy);
}

/// LibTorch's binary interface changes with every minor version.
void check_pytorch_version() {
  const Path file = python_package_folder("torch") / "version.py";
  if (pytorch_version.empty() || !std::filesystem::exists(file)) return;
  if (read_bytes(file, mebibyte).find(fmt::format("'{}.", pytorch_version)) == std::string::npos)
    throw lacking_libtorch("the installed PyTorch is not the version that yieldbench was built for");
}

const NeuralModule& load_module() {
  if (!has_module("neural")) throw lacking_libtorch("yieldbench was built without it");
  check_pytorch_version();
  // OpenBLAS reads this as it loads. Its threads would make results depend on the number of cores.
  setenv("OPENBLAS_NUM_THREADS", "1", 1);
  void* entry = nullptr;
  try {
    entry = module_function("neural", "yieldbench_neural_module");
  } catch (const RunError& error) {
    throw lacking_libtorch(fmt::format("it is missing ({})", error.what()));
  }
  return *reinterpret_cast<const NeuralModule* (*)()>(entry)();
}

}  // namespace

double flop_per_launch(const NetworkShape& shape, Index rows) {
  // Forwards and backwards, a weight takes 6 FLOP. A unit's own operators take a core as long as 200 would.
  constexpr double launches_per_layer = 14;
  double flop = 0;
  for (std::size_t i = 1; i < shape.widths.size(); ++i) flop += (6.0 * shape.widths[i - 1] + 200) * shape.widths[i];
  return flop * rows / (launches_per_layer * (shape.widths.size() - 1));
}

double flop_per_launch(const FlowShape& shape, Index rows) {
  constexpr double launches_with_spline = 7;  // over those of a layer's network alone
  const Index half = (shape.dimension + 1) / 2;
  return flop_per_launch(NetworkShape{{half, shape.width, shape.width, 3 * shape.bins * half}}, rows) /
         launches_with_spline;
}

NeuralContext::NeuralContext(const RandomStream& stream, const Device& device, double flop_per_launch)
    : seed(RandomSequence(stream).bits()),
      suits_gpu(flop_per_launch > least_flop_per_launch),
      // Choosing opens the GPU, so that it is checked before LibTorch takes it.
      prefer_gpu(device.backend().choose(0).may_use_gpu() ||
                 (suits_gpu && device.backend().may_use_gpu() && neural_module().has_gpu() &&
                  device.backend().choose(std::numeric_limits<double>::infinity()).may_use_gpu())) {}

const NeuralModule& neural_module() {
  static const NeuralModule& module = is_kept_in_worker || has_other_libtorch() ? module_in_worker() : load_module();
  return module;
}

void keep_libtorch_in_worker() { is_kept_in_worker = true; }

}  // namespace yieldbench
