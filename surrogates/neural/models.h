#pragma once

#include "surrogates/neural_module.h"

namespace yieldbench::neural {

std::unique_ptr<Network> make_network(const NetworkShape& shape, const NeuralContext& context);

}  // namespace yieldbench::neural
