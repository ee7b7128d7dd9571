#pragma once

#include "analyses/estimation.h"

// Training the learned prior, and comparing it with other surrogates.
namespace yieldbench {

/// Trains a new prior into a file, and returns the number of tasks that it has seen. `on_step` gets the steps done and
/// the recent loss.
std::int64_t train_prior(const Path& file, int steps, std::uint64_t seed, const Device& device,
                         const std::function<void(int, double)>& on_step);

/// Every surrogate at five sizes, with three seeds from `seed` on. Without `weights` the prior is the built-in one.
std::vector<Record> compare_surrogates(const Problem& problem, const Path& weights, std::uint64_t seed,
                                       const Resources& resources);

}  // namespace yieldbench
