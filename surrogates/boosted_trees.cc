#include "surrogates/boosted_trees.h"

#include <xgboost/c_api.h>

#include "support/errors.h"
#include "support/math/statistics.h"
#include "support/system/installation.h"
#include "support/system/interrupt.h"
#include "support/system/shared_library.h"

namespace yieldbench {
namespace {

/// XGBoost and OpenMP would slow the start of every command, so they are loaded at first use.
const SharedLibrary& xgboost() {
  static const SharedLibrary library(
      "YIELDBENCH_XGBOOST",
      {YIELDBENCH_BUILT_XGBOOST, python_package_folder("xgboost") / "lib/libxgboost.so", "libxgboost.so.0"},
      "this method needs XGBoost. Install it with `pip install xgboost-cpu` beside the Python package, or with "
      "`apt install libxgboost0`");
  return library;
}

#define YB_XGBOOST(name) YB_FUNCTION_OF(xgboost(), name)

void check(int status) {
  if (status != 0) throw RunError("XGBoost: {}", YB_XGBOOST(XGBGetLastError)());
}

std::shared_ptr<void> table_of(const Samples& inputs) {
  const Samples by_rows = inputs.transpose();
  DMatrixHandle table = nullptr;
  check(YB_XGBOOST(XGDMatrixCreateFromMat_omp)(by_rows.data(), inputs.rows(), inputs.cols(), std::nanf(""), &table, 1));
  return {table, YB_XGBOOST(XGDMatrixFree)};
}

}  // namespace

BoostedTrees::BoostedTrees(const Samples& inputs, const Vector& targets, const TreeSettings& settings)
    : inputs_(inputs.cols()), centre_(targets.mean()), unit_(std::sqrt((targets.array() - centre_).square().mean())) {
  if (!(unit_ > 0)) unit_ = 1;
  const std::shared_ptr<void> table = table_of(inputs);
  const Eigen::VectorXf labels = ((targets.array() - centre_) / unit_).cast<float>();
  check(YB_XGBOOST(XGDMatrixSetFloatInfo)(table.get(), "label", labels.data(), labels.size()));
  BoosterHandle booster = nullptr;
  DMatrixHandle cached = table.get();
  check(YB_XGBOOST(XGBoosterCreate)(&cached, 1, &booster));
  booster_ = {booster, YB_XGBOOST(XGBoosterFree)};
  const std::vector<std::pair<const char*, std::string>> parameters{
      {"nthread", "1"},
      {"verbosity", "0"},
      {"tree_method", "hist"},
      {"max_bin", "63"},
      {"max_depth", "0"},
      {"grow_policy", "lossguide"},
      {"lambda", "0"},
      {"base_score", "0"},
      {"max_leaves", std::to_string(settings.leaves)},
      {"min_child_weight", std::to_string(settings.least_rows_per_leaf)},
      {"eta", fmt::to_string(settings.learning_rate)}};
  for (const auto& [name, value] : parameters) check(YB_XGBOOST(XGBoosterSetParam)(booster, name, value.c_str()));
  for (int tree = 0; tree < settings.trees; ++tree) {
    throw_if_interrupted();
    check(YB_XGBOOST(XGBoosterUpdateOneIter)(booster, tree, table.get()));
  }
}

Vector BoostedTrees::predict(const Samples& inputs) const {
  const char* const all_trees =
      R"({"type": 0, "training": false, "iteration_begin": 0, "iteration_end": 0, "strict_shape": false})";
  const bst_ulong* shape = nullptr;
  bst_ulong dimensions = 0;
  const float* values = nullptr;
  const std::shared_ptr<void> table = table_of(inputs);
  check(YB_XGBOOST(XGBoosterPredictFromDMatrix)(booster_.get(), table.get(), all_trees, &shape, &dimensions, &values));
  return centre_ + unit_ * Eigen::Map<const Eigen::ArrayXf>(values, inputs.rows()).cast<double>();
}

Vector BoostedTrees::importances() const {
  bst_ulong count = 0, dimensions = 0;
  const char** names = nullptr;
  const bst_ulong* shape = nullptr;
  const float* gains = nullptr;
  check(YB_XGBOOST(XGBoosterFeatureScore)(booster_.get(), R"({"importance_type": "total_gain"})", &count, &names,
                                          &dimensions, &shape, &gains));
  Vector all = Vector::Zero(inputs_);
  for (bst_ulong i = 0; i < count; ++i) all[std::stoi(names[i] + 1)] = gains[i];  // f0, f1 and so on
  return all;
}

Indices select_features(const Samples& inputs, const Vector& targets, Index step, Index patience) {
  const Indices ranked = ascending_order(-BoostedTrees(inputs, targets).importances());
  // The rows come in no order, but their corners come in turn, so each fifth is taken as a block.
  const Index fitted = inputs.rows() * 4 / 5, held_out = inputs.rows() - fitted;
  Index best = std::min(step, inputs.cols());
  double least_error = infinity;
  for (Index size = step; size <= inputs.cols() && size <= best + patience * step; size += step) {
    const Samples chosen = inputs(Eigen::indexing::all, Indices(ranked.begin(), ranked.begin() + size));
    const BoostedTrees trees(chosen.topRows(fitted), targets.head(fitted));
    const double error = (trees.predict(chosen.bottomRows(held_out)) - targets.tail(held_out)).squaredNorm();
    if (error < least_error) std::tie(best, least_error) = std::pair(size, error);
  }
  return {ranked.begin(), ranked.begin() + best};
}

}  // namespace yieldbench
