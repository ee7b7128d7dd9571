#pragma once

#include "estimators/audit/search/wide_search.h"

namespace yieldbench::audit {

/// Estimates the rate of more regions than could be listed, from a sample of them (Horvitz and Thompson, JASA 1952).
///
/// Each failure belongs to the region that is worst there. Region k holds m_k of the nominal density and w_k of a wider
/// one, under which the share h = sum w_k fails. A wide failure lies in region k with the chance w_k / h, so
/// P = sum m_k = h E[m_k / w_k]. Both masses are measured by importance sampling around the region's plane.
class Census {
 public:
  /// The first two must outlive it. It may decline if the regions turn out to be few enough to list.
  Census(const Context& context, WideSearch& search, bool may_decline)
      : context_(context), search_(search), may_decline_(may_decline) {}

  /// Whether the search still meets new regions at every turn, after this many attempts.
  static bool is_due(const Context& context, const WideSearch& search, Index attempts);

  /// Takes one step. Returns why it must be given up, or nothing.
  std::string_view advance(const RandomStream& stream);
  const Estimate& estimate() const { return estimate_; }
  /// What the user should know of such an estimate.
  std::string describe() const;

 private:
  /// Draws around one region at one scale.
  struct Draws {
    /// Each one's weight over Q(b / scale) if it violated the region's limit first, and else 0.
    Vector weights;
    /// In sigma, how much higher its margin is than with all but the region's own variables at nominal.
    Vector surpluses;

    Vector terms(double tolerance) const { return (surpluses.array() > -tolerance).select(weights, 0); }
  };

  struct Member : WideSearch::Located {
    Draws nominal, wide;
  };

  void draw_widely(Index count, const RandomStream& stream);
  bool choose_scale(const RandomStream& stream);
  /// From points nearby, which are off any tie between regions.
  std::vector<std::optional<WideSearch::Located>> locate_near(const Samples& points, const RandomStream& stream);
  std::string_view sample_regions(Index count, const RandomStream& stream);
  std::string_view find_standouts(const RandomStream& stream);
  void measure(const Member& region, Draws& draws, double scale, Index count, const RandomStream& stream) const;
  void measure_all(const RandomStream& stream);
  double tolerance() const;
  void update();

  const Context& context_;
  WideSearch& search_;
  bool may_decline_;
  double scale_ = 0;
  Index drawn_ = 0, failed_ = 0, unusable_ = 0, draws_per_region_ = 6;
  /// Wide failures that have not been followed.
  Samples failures_;
  Matrix margins_;
  /// A region that holds much of the rate by itself is too seldom sampled, and is counted apart.
  std::vector<Member> sample_, standouts_;
  Estimate estimate_;
  /// Relative variances: of h, from the choice of regions, and from the draws around them.
  double variance_of_share_ = 0, variance_between_ = 0, variance_within_ = 0;
};

}  // namespace yieldbench::audit
