#pragma once

#include "estimators/core/history.h"
#include "estimators/core/run.h"
#include "surrogates/margin_surrogate.h"

namespace yieldbench::audit {

using SurrogateMaker = std::function<std::unique_ptr<MarginSurrogate>(const Device&)>;

/// Further than this many standard deviations from the boundary, a prediction counts as certain.
constexpr double certain_beyond = 4;

/// A surrogate for each spec limit, and one for where simulations fail if the others cannot account for that.
class Beliefs {
 public:
  /// A point of the history has `dimension` variables, followed by its setting if there are several.
  Beliefs(const Run& run, Index dimension, SurrogateMaker make)
      : run_(run), dimension_(dimension), make_(std::move(make)), limits_(run.simulator.limits()) {}

  void fit(const History& history);

  Index dimension() const { return dimension_; }
  /// The setting of the points that come without one.
  void look_at(const Vector& setting) { setting_ = setting.cast<float>(); }
  Samples with_setting(const Samples& points) const;

  /// The surrogates that predict failure where they are negative, each with its limit, or -1 for failed simulations.
  std::vector<std::pair<Index, const MarginSurrogate*>> causes() const;
  /// A column a cause: the chance that it makes each point fail.
  Matrix chances_by_cause(const Samples& points) const;

  /// Whether the surrogates are certain of, and wrong about, more than a stray few of the simulations so far.
  bool contradict(const History& history) const;

 private:
  const Run& run_;
  Index dimension_;
  Eigen::RowVectorXf setting_;
  SurrogateMaker make_;
  std::vector<std::unique_ptr<MarginSurrogate>> limits_;
  std::unique_ptr<MarginSurrogate> breakdown_;
};

/// The chance that any cause makes each point fail.
Vector any_cause(const Matrix& chances_by_cause);

}  // namespace yieldbench::audit
