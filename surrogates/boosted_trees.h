#pragma once

#include <memory>

#include "support/math/matrix.h"

namespace yieldbench {

/// The defaults are LightGBM's.
struct TreeSettings {
  int trees = 100;
  int leaves = 31;
  int least_rows_per_leaf = 20;
  double learning_rate = 0.1;
};

/// Gradient-boosted regression trees, grown leaf by leaf by XGBoost on one thread.
class BoostedTrees {
 public:
  BoostedTrees(const Samples& inputs, const Vector& targets, const TreeSettings& settings = {});

  Vector predict(const Samples& inputs) const;
  /// Each input's gain, summed over all its splits.
  Vector importances() const;

 private:
  Index inputs_;
  double centre_, unit_;
  std::shared_ptr<void> booster_;
};

/// Ranks the inputs by importance, and keeps the first `step`, 2 `step` or more of them: as many as give the best R^2
/// on a fifth of the rows. It gives up after `patience` sizes that are no better.
Indices select_features(const Samples& inputs, const Vector& targets, Index step, Index patience);

}  // namespace yieldbench
