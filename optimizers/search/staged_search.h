#pragma once

#include "optimizers/core/design_run.h"
#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// What WEIBO and MESBO know of the designs whose nominal point passes. A score is a yield or, once failures have
/// become too rare to count, minus the decimal logarithm of the failure rate.
struct Scores {
  Matrix designs;
  Vector values, variances;
};

/// A model of the scores, and what it hopes to gain at each design.
class ScoreModel {
 public:
  virtual ~ScoreModel() = default;
  virtual void fit(const Scores& scores, const RandomStream& stream) = 0;
  virtual Vector mean(const Matrix& designs) const = 0;
  virtual Vector acquisition(const Matrix& designs) const = 0;
};

/// Each design's yield in stages, which spend little on a poor one.
class StagedYields {
 public:
  explicit StagedYields(DesignRun& designs) : designs_(designs), tried_(0, designs.parameters()) {}

  void evaluate(const Vector& design);

  Scores scores() const;
  const Estimate& estimate(Index scored) const { return estimates_[scored]; }
  /// Every design, and its nominal point's margin.
  const Matrix& tried() const { return tried_; }
  const Vector& nominal_margins() const { return nominal_margins_; }

 private:
  Estimate by_mean_shift(const Vector& design, const Samples& points, const Matrix& margins);

  DesignRun& designs_;
  WorstMargin worst_;
  Matrix tried_, scored_;
  Vector nominal_margins_;
  std::vector<Estimate> estimates_;
  double least_rate_ = 1;
  bool is_rare_ = false;
};

/// Bayesian optimisation until the budget ends, weighted by the chance that a design's nominal point passes.
void search_in_stages(DesignRun& designs, ScoreModel& model);
std::vector<Option> staged_search_options();

double expected_improvement(double mean_less_best, double spread);
/// What max-value entropy search gains where the maximum is this many standard deviations above the mean.
double entropy_gain(double sigmas);

}  // namespace yieldbench
