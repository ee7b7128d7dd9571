#pragma once

#include "surrogates/neural_module.h"

namespace yieldbench::neural {

std::unique_ptr<Network> make_network(const NetworkShape& shape, const NeuralContext& context);
std::unique_ptr<Transformer> make_transformer(const TransformerShape& shape, const NeuralContext& context);
std::unique_ptr<Flow> make_flow(const FlowShape& shape, const NeuralContext& context);
std::unique_ptr<DeepKernelLearner> make_deep_kernel(const NetworkShape& shape, const NeuralContext& context);

}  // namespace yieldbench::neural
