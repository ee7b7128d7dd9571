#pragma once

#include <memory>
#include <string>

#include "kernels/device.h"
#include "surrogates/deep_kernel.h"
#include "surrogates/flow.h"
#include "surrogates/in_context/transformer.h"
#include "surrogates/network.h"

namespace yieldbench {

/// The arithmetic of a step of training on this many rows, over its launches on a GPU.
double flop_per_launch(const NetworkShape& shape, Index rows);
double flop_per_launch(const FlowShape& shape, Index rows);

/// Where a neural model takes its randomness from, and where it trains.
struct NeuralContext {
  /// A model stays on the CPU if its operators are so small that a core would finish one before a GPU had launched it.
  NeuralContext(const RandomStream& stream, const Device& device,
                double flop_per_launch = std::numeric_limits<double>::infinity());

  std::uint64_t seed;
  /// Whether its work counts as a GPU's, and whether there is a GPU for it.
  bool suits_gpu, prefer_gpu;
};

/// Everything that needs LibTorch, behind an interface that does not.
class NeuralModule {
 public:
  virtual ~NeuralModule() = default;
  virtual std::string libtorch_version() const = 0;
  /// Whether this LibTorch can train on a GPU. Debian's cannot.
  virtual bool has_gpu() const { return false; }
  virtual std::unique_ptr<Network> network(const NetworkShape& shape, const NeuralContext& context) const = 0;
  virtual std::unique_ptr<Transformer> transformer(const TransformerShape& shape,
                                                   const NeuralContext& context) const = 0;
  virtual std::unique_ptr<Flow> flow(const FlowShape& shape, const NeuralContext& context) const = 0;
  virtual std::unique_ptr<DeepKernelLearner> deep_kernel(const NetworkShape& shape,
                                                         const NeuralContext& context) const = 0;
};

/// Loads the module on first use, which takes about a second. Throws RunError, which says how to get LibTorch.
const NeuralModule& neural_module();

/// Two builds of LibTorch crash a process that has both. A program that may load one of its own, as Python may, calls
/// this before any method runs. LibTorch then runs in a worker process, with the same results.
void keep_libtorch_in_worker();

/// Ends this thread's worker, if it has one, so that its processor time counts as that of a finished child.
void end_neural_worker();

}  // namespace yieldbench
