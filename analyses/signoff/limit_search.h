#pragma once

#include "analyses/signoff/limit_probe.h"
#include "analyses/signoff/signoff.h"
#include "analyses/signoff/wide_draws.h"

namespace yieldbench {

/// The sigma of several failure regions that do not overlap.
double combined_sigma(const std::vector<double>& sigmas);

/// What is known of one limit's sigma at every corner. A few corners get an estimate, and the others are compared with
/// those.
class LimitSearch {
 public:
  /// A failure region at some corner.
  struct Region {
    Boundary boundary;
    double sigma = 0;
  };

  /// All arguments must outlive it.
  LimitSearch(Bench& bench, const WideDraws& draws, const Request& request, Index limit, double target);

  Index limit() const { return limit_; }
  LimitProbe probe(Index corner) const { return {bench_, limit_, corner}; }
  SigmaFinding finding(Index corner) const;
  /// The likeliest first. Empty unless the corner has an estimate or a comparison.
  const std::vector<Region>& regions(Index corner) const { return cells_[corner].regions; }
  /// The corners that have an estimate.
  const Indices& estimated() const { return estimated_; }
  const Names& warnings() const { return warnings_; }

  /// Whether `compare` would add something.
  bool can_compare(Index corner) const;
  /// Measures how far the estimated corners' regions lie here.
  void compare(Index corner);
  bool can_estimate(Index corner) const;
  /// Runs the request's method. Each further run at a corner is more exact.
  void estimate(Index corner);
  /// The same single-limit problem that the method is given.
  Problem problem_at(Index corner) const;

 private:
  struct Cell {
    SigmaFinding finding;
    std::vector<Region> regions;
    /// The estimated corners that it has been compared with.
    std::size_t compared_with = 0;
    int estimates = 0;
    /// Of the last.
    double fom = 0;
    std::int64_t cost = 0;
  };

  /// The estimated corner whose margins are most like this one's.
  Index most_alike(Index corner) const;
  /// As `Unlikeness::turn`, for a margin that jumps, so that only verdicts compare.
  double turn_of_jump(Index corner, const Boundary& here, Index alike) const;
  SigmaFinding from_draws(Index corner) const;
  /// `sign` is -1 if the points are the likeliest that pass.
  void locate_regions(Index corner, const std::vector<FailureRegion>& found, double sign);

  Bench& bench_;
  const WideDraws& draws_;
  const Request& request_;
  Index limit_;
  double target_;
  std::vector<Cell> cells_;
  Indices estimated_;
  Names warnings_;
};

}  // namespace yieldbench
