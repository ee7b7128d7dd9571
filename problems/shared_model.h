#pragma once

#include "problems/model.h"

namespace yieldbench {

/// A model whose batches are divided among the ranks of `options.team`. Its results are those of one rank alone.
std::unique_ptr<Model> open_shared_model(const Problem& problem, const Parameters& parameters, const Device& device,
                                         const ModelOptions& options);

/// The other ranks' side, until they are dismissed. Each reads the problem for itself, at the first request.
void serve_simulations(const std::function<Problem()>& read, const std::function<Device()>& choose_device,
                       const ModelOptions& options);

}  // namespace yieldbench
