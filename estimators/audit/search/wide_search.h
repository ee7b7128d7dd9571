#pragma once

#include <map>
#include <set>

#include "estimators/audit/beliefs.h"
#include "estimators/audit/search/locate.h"

namespace yieldbench::audit {

/// The evidence of wide draws that passed. A half-space at distance b is hit by a draw of spread s with the chance
/// Q(b / s), in any number of variables.
class PassedDraws {
 public:
  void add(double spread, Index count);
  Index count() const;

  /// Minus the logarithm of the chance that all of them missed a half-space at this distance.
  double evidence_against(double distance) const;
  /// The probability of the likeliest half-space that they do not rule out with 95% confidence.
  double missed_region_bound() const;

 private:
  std::vector<std::pair<double, Index>> batches_;
};

/// Looks for failure regions that the surrogates do not know, at one setting. It draws far out where they predict a
/// pass, and follows every failure that they do not explain to its region.
class WideSearch {
 public:
  using Simulate = std::function<Margins(const Samples&)>;

  /// `beliefs` must be looking at the setting whenever the search is used.
  WideSearch(Run& run, History& history, Beliefs& beliefs, Simulate simulate)
      : run_(run), history_(history), beliefs_(beliefs), simulate_(std::move(simulate)) {}

  struct Findings {
    /// Of the half-spaces that were added and that the surrogates do not predict.
    double probability = 0;
    /// Spent on regions that turned out to be curved.
    Index simulations_on_curves = 0;
  };

  /// Searches for regions that would matter beside `rate`, until it is complete or has spent about `allowance`.
  Findings advance(double rate, Index allowance, const RandomStream& stream);
  /// Measures the distance here of the regions that were found at other settings.
  Findings take_over_regions(double rate);

  /// As the last call left it, if the rate is still this.
  bool is_complete(double rate) const { return !has_failures_left_ && has_enough_evidence(rate); }
  double missed_region_bound() const { return passed_.missed_region_bound(); }

 private:
  /// Of the least likely half-space that must not be missed.
  double target_distance(double rate) const;
  bool has_enough_evidence(double rate) const;

  Vector clearances(const Samples& points) const;
  void draw(double rate, const RandomStream& stream);
  std::optional<Index> next_unexplained();
  void explain(Index row, double rate, Findings& findings, const RandomStream& stream);
  void add(Index limit, HalfSpace half_space, Findings& findings);
  MarginProbe probe_of(Index limit);

  Run& run_;
  History& history_;
  Beliefs& beliefs_;
  Simulate simulate_;
  std::map<Index, GradientMeter> meters_;
  PassedDraws passed_;
  /// Rows of the history, and regions of other settings, that have been looked at.
  std::set<Index> examined_rows_, examined_regions_;
  Index spent_ = 0, regions_found_ = 0, false_alarms_ = 0;
  std::optional<bool> nominal_fails_;
  bool has_failures_left_ = true, has_nowhere_to_look_ = false;
};

/// One limit's margins from a simulator, with a failed simulation as the verdict that it counts as.
MarginProbe probe_of(Index limit, WideSearch::Simulate simulate);

/// The same region at the setting of the probe, along the same direction, if it is nearer than `furthest`.
std::optional<HalfSpace> moved_half_space(const HalfSpace& known, const MarginProbe& probe, double furthest);

}  // namespace yieldbench::audit
