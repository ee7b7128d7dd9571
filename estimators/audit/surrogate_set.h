#pragma once

#include "estimators/audit/limit_model.h"
#include "estimators/core/history.h"
#include "estimators/core/run.h"

namespace yieldbench::audit {

/// In place of a limit's number, for simulations that fail.
constexpr Index failed_simulation = -1;

/// A model for each spec limit, and one for where simulations fail if the others cannot account for that.
class SurrogateSet {
 public:
  /// A point of the history has `dimension` variables, followed by its setting if there are several.
  /// With a search, the few simulations that break are left for it to explain.
  SurrogateSet(const Run& run, Index dimension, const SurrogateMaker& make, bool has_search = false);

  const Tuning& tuning() const { return tuning_; }

  /// The Gaussian processes' rivals cost time, and are only fitted if asked for.
  void fit(const History& history, bool tries_rivals = false);
  /// A sentence for each limit whose surrogate has changed since the last call.
  Names take_changes();
  /// Scores the surrogates on simulations at the present setting, before they are fitted to them.
  void score(const Samples& points, const Matrix& margins);
  /// Marks rows of the history as draws of the wide search.
  void mark_far(Index first_row, Index count);
  bool is_far(Index row) const { return row < std::ssize(is_far_) && is_far_[row]; }

  /// The variables of the latest failures that it was fitted to, at any setting, apart from the wide search's.
  const Samples& near_failures() const { return near_failures_; }

  Index dimension() const { return dimension_; }
  /// The setting of the points that come without one.
  void look_at(const Vector& setting);
  const Vector& setting() const { return setting_; }
  Samples with_setting(const Samples& points) const;

  /// The limits that can make a sample fail, and the model of each.
  Indices limits() const;
  const LimitModel& model(Index limit) const { return models_[limit + 1]; }
  LimitModel& model(Index limit) { return models_[limit + 1]; }

  /// The surrogates that predict failure where they are negative, each with its limit, or -1 for failed simulations.
  /// Among many limits, those that add next to nothing are left out.
  std::vector<std::pair<Index, const MarginSurrogate*>> causes() const;
  /// A column a cause: the chance that it makes each point fail.
  Matrix chances_by_cause(const Samples& points) const;
  /// Steps that give each cause's mean over its spread, from which those chances follow. Empty unless all have such
  /// steps.
  PlanPart sigmas_by_cause() const;

  /// Whether over a tenth of some limit's half-spaces at this setting meet the test. Among many, a few are odd by
  /// chance.
  bool is_common_among_half_spaces(const std::function<bool(const HalfSpace&, const LimitModel&)>& test) const;

  /// Whether several half-spaces overlap and are not exact, so that the search must keep well clear of them, and others
  /// may lie between.
  bool has_rough_overlaps() const { return has_overlaps(exact_spread); }
  /// The same for those whose first planes have a greater spread than this.
  bool has_overlaps(double beyond_spread) const;
  /// Whether most of some limit's half-spaces overlap another, and are no mere facets of one curved boundary.
  bool overlap_mostly() const;

 private:
  /// With many limits: which are so unlikely to be violated that pools and refits can leave them out.
  void find_remote_limits(const History& history);

  const Run& run_;
  Tuning tuning_;
  Index dimension_;
  Vector setting_;
  /// The first is that of failed simulations.
  std::vector<LimitModel> models_;
  bool has_search_, models_breakdown_ = false;
  std::vector<bool> is_far_;
  Samples near_failures_;
  std::vector<bool> is_remote_;
  /// The rows of the last fit, and of the last that took in every limit.
  Index fitted_rows_ = 0, rows_at_full_fit_ = 0;
  std::size_t fitted_regions_ = 0;
  std::vector<std::string_view> reported_choices_;
};

/// Whether the passing samples' margins show no way to failure.
bool margins_are_flat(const History& history);

/// The chance that any cause makes each point fail.
Vector any_cause(const Matrix& chances_by_cause);

/// One limit's margins. That of failed simulations is infinite, and negative where one has failed.
Vector margins_of(Index limit, const Matrix& margins);

}  // namespace yieldbench::audit
