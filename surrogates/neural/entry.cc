#include <ATen/Parallel.h>
#include <torch/cuda.h>
#include <torch/version.h>

#include "surrogates/neural/models.h"

namespace yieldbench::neural {
namespace {

class TorchModule final : public NeuralModule {
 public:
  /// One thread: sums over several would depend on their number, and these networks are too small to gain.
  TorchModule() { at::set_num_threads(1); }

  std::string libtorch_version() const override { return TORCH_VERSION; }
  bool has_gpu() const override { return torch::cuda::is_available(); }

  std::unique_ptr<Network> network(const NetworkShape& shape, const NeuralContext& context) const override {
    return make_network(shape, context);
  }

  std::unique_ptr<Transformer> transformer(const TransformerShape& shape, const NeuralContext& context) const override {
    return make_transformer(shape, context);
  }

  std::unique_ptr<Flow> flow(const FlowShape& shape, const NeuralContext& context) const override {
    return make_flow(shape, context);
  }

  std::unique_ptr<DeepKernelLearner> deep_kernel(const NetworkShape& shape,
                                                 const NeuralContext& context) const override {
    return make_deep_kernel(shape, context);
  }
};

}  // namespace
}  // namespace yieldbench::neural

extern "C" const yieldbench::NeuralModule* yieldbench_neural_module() {
  static const yieldbench::neural::TorchModule module;
  return &module;
}
