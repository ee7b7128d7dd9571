#pragma once

#include "problems/model.h"

namespace yieldbench {

/// The model, with its batches divided among the communicator's ranks. Its results are those of one rank alone.
/// A cheap model shares only its fused counts.
std::unique_ptr<Model> share_model(std::unique_ptr<Model> own, const std::string& problem_hash, bool is_cheap,
                                   Communicator& communicator);

/// The other ranks' side, until they are told to shut down. At the first request each opens the model for itself, and
/// sets the hash of its problem. When a request is for another problem, `open` may give the next one, or null.
void serve_simulations(Communicator& communicator,
                       const std::function<std::unique_ptr<Model>(std::string& problem_hash)>& open);

}  // namespace yieldbench
