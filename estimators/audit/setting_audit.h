#pragma once

#include "estimators/audit/rounds.h"

namespace yieldbench::audit {

/// The rounds of the audit at one setting: a corner, a design, or the only one that there is.
class SettingAudit {
 public:
  /// A setting that is alone has no others to check its surrogates, and takes more care over each pool.
  SettingAudit(Vector setting, StoppingRule rule, bool is_alone = false)
      : setting_(std::move(setting)), rule_(rule), is_alone_(is_alone) {}

  /// The points to simulate next, at most `count` of them. `settle` must follow before the next call.
  Samples propose(const Run& run, SurrogateSet& surrogates, Index count, const RandomStream& stream);
  /// Takes their verdicts. `history` already holds them.
  void settle(const Run& run, const History& history, const Flags& fails);

  /// Forgets the rounds so far, which did not reach some regions that are now known to have this probability.
  void restart(double added_probability);

  /// Starts again, with more picks, and most of them where the surrogates are sure of a failure.
  void allow_for_holes();
  bool allows_for_holes() const { return has_holes_; }

  bool is_alone() const { return is_alone_; }
  /// Whether the surrogates, when last asked, reached no failure, even allowing for their errors.
  bool predicts_no_failure() const { return predicts_no_failure_; }
  const Vector& setting() const { return setting_; }
  const Estimate& estimate() const { return estimate_; }
  Index spent() const { return spent_; }
  Index spent_since_restart() const { return spent_ - restarted_at_; }
  /// Whether the last points came from a pool, and not from a search for a first failure.
  bool is_auditing() const { return stage_ == Stage::audit; }
  /// As far as it is known before the last points are simulated.
  const Round& proposed_round() const { return picks_.round; }
  /// The median relative variance of a simulation in the last three rounds; infinite before the first.
  double recent_variance() const;
  /// Null before the first.
  const Round* latest_round() const { return rounds_.empty() ? nullptr : &rounds_.back(); }

 private:
  void forget_early_rounds();
  std::optional<Pool> find_pool(const Run& run, const SurrogateSet& surrogates, const RandomStream& stream) const;

  /// Where the surrogates predict no failure, a wide search comes first, and then plain draws that bound the rate.
  enum class Stage { audit, search, count };

  Vector setting_;
  StoppingRule rule_;
  bool is_alone_, has_holes_ = false, predicts_no_failure_ = false;
  /// A pool's size times the square of the target. It rises if the pool's own error is what holds the audit up.
  double pool_effort_ = 40;
  Stage stage_ = Stage::audit;
  std::vector<Round> rounds_;
  Picks picks_;
  double kept_share_ = Tuning().kept_share;
  Samples typical_failures_;
  Estimate estimate_;
  Index spent_ = 0, restarted_at_ = 0, searched_at_ = 0, failures_ = 0, searches_ = 0, counted_ = 0,
        counted_failures_ = 0;
};

/// The widest of the start design's scales.
inline double start_scale(Index dimension) {
  // A point's radius is about scale * sqrt(D), so few variables need a wider scale to reach a failure.
  constexpr double least_scale = 1.5;
  constexpr int added_radius = 3;
  return least_scale + added_radius / std::sqrt(dimension);
}
/// The size of the start design at one setting.
inline Index start_size(Index dimension) {
  // One and a half points a variable, up to a cost cap that grows slowly, to 130.
  constexpr Index spare = 10, fewest = 24, cap = 70, variables_per_point = 20, most_variables = 1200;
  return std::clamp<Index>(spare + dimension * 3 / 2, fewest,
                           cap + std::min<Index>(dimension, most_variables) / variables_per_point);
}
/// A Latin hypercube of normals, each point at a scale of its own, from half the given one to all of it.
Samples spread_points(Index count, Index dimension, double scale, const RandomStream& stream);

}  // namespace yieldbench::audit
