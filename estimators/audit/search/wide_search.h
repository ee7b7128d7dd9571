#pragma once

#include <map>
#include <set>

#include "estimators/audit/context.h"
#include "estimators/audit/search/locate.h"
#include "estimators/audit/search/passed_draws.h"

namespace yieldbench::audit {

/// Looks for failure regions that the surrogates do not know, at one setting. It draws far out where they predict a
/// pass, and follows every failure that they do not explain to its region.
class WideSearch {
 public:
  /// The context must outlive it. A setting that is not alone also learns of the regions that the others find.
  WideSearch(const Context& context, bool is_alone)
      : context_(context), surrogates_(context.surrogates), is_alone_(is_alone) {}

  /// The surrogates reach no failure, so the search alone must bound the rate.
  bool expects_no_failure = false;
  /// The audit has at least the rate's order of magnitude.
  bool knows_rate = false;

  /// A region, and the limit that is violated there.
  struct Located {
    Index limit = 0;
    HalfSpace half_space;
  };

  /// Searches for regions that would matter beside `rate`, until it is complete or has spent about `allowance`, or
  /// should stop. Returns the probability of the half-spaces that it added and that the surrogates do not predict.
  double advance(double rate, Index allowance, const RandomStream& stream, const std::function<bool()>& should_stop);
  /// Measures the distance here of the regions that were found at other settings.
  double take_over_regions(double rate);
  /// Takes wide draws of this standard deviation. Each pass is evidence, and each failure waits to be explained.
  void take_draws(const Samples& points, const Margins& margins, double scale);
  /// Follows failures to their regions, all at once, and adds none of them. The nominal point must pass. A failure
  /// is given up after `most_steps` single simulations, if that is not negative, or after `most_simulations` in all.
  std::vector<std::optional<Located>> locate(const Samples& failures, const Matrix& margins, double negligible_distance,
                                             bool takes_hints, const RandomStream& stream, Index most_steps = -1,
                                             double most_simulations = infinity);

  /// As the last call left it, if the rate is still this.
  bool is_complete(double rate) const { return !has_failures_left_ && missing_evidence(rate) <= 0; }
  bool has_failures_left() const { return has_failures_left_; }
  Index regions_found() const { return regions_found_; }
  /// The sum over the half-spaces of those regions.
  double found_probability() const { return found_probability_; }
  /// Whether nearly all of them were flat.
  bool finds_flat_regions() const { return flat_regions_ > 0 && 5 * flat_regions_ >= 4 * regions_found_; }
  /// Of the latest batch of wide draws.
  double failing_share() const { return failing_share_; }
  /// For this many failures, and for as long as they lead to flat regions, the surrogates explain nothing.
  void distrust_surrogates(Index failures) { distrusted_ = failures; }
  double missed_region_bound() const { return passed_.missed_region_bound(); }

 private:
  /// Of the least likely half-space that must not be missed.
  double target_distance(double rate) const;
  /// What the draws still lack, in -ln P(all of them miss a half-space at that distance).
  double missing_evidence(double rate) const;

  Vector clearances(const Samples& points) const;
  void draw(double rate, const RandomStream& stream);
  Indices unexamined_failures() const;
  Indices unexplained_failures();
  Indices deeper_than_predicted();
  Indices in_different_regions(const Indices& rows, const RandomStream& stream);
  bool nominal_fails();
  /// Sets the wide draws so far aside, and goes on with narrower ones.
  void narrow();
  /// Both return that probability too.
  double explain(Indices rows, double rate, const RandomStream& stream);
  double add(Located found);
  Margins probe(const Samples& points);

  const Context& context_;
  SurrogateSet& surrogates_;
  bool is_alone_;
  std::map<Index, GradientMeter> meters_;
  /// All, and those that count as evidence.
  PassedDraws passed_, counted_;
  /// Rows of the history, and regions of other settings, that have been looked at.
  std::set<Index> examined_rows_, examined_regions_, put_off_rows_;
  Index spent_ = 0, regions_found_ = 0, flat_regions_ = 0, negligible_regions_ = 0, false_alarms_ = 0;
  /// Failures that were followed in vain only for their margins, since the last that was not in vain.
  Index idle_value_leads_ = 0;
  Index distrusted_ = 0;
  /// How often that has happened, and the failures that it left unexplained.
  Index narrowings_ = 0;
  Indices set_aside_rows_;
  double least_narrowing_ = 0;
  double found_probability_ = 0, failing_share_ = 0;
  std::optional<bool> nominal_fails_;
  bool has_failures_left_ = true, has_nowhere_to_look_ = false, has_narrow_regions_ = false;
};

/// One limit's margins from a simulator, with a failed simulation as the verdict that it counts as.
MarginProbe probe_of(Index limit, std::function<Margins(const Samples&)> simulate);

/// The first limit that a row of margins violates, or `failed_simulation` if there is none.
Index first_violated(const Eigen::RowVectorXd& margins);

}  // namespace yieldbench::audit
