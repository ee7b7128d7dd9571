#pragma once

#include "estimators/audit/surrogate_set.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench::audit {

/// Where the surrogates predict failure, and where they only cannot rule it out. Shares are probabilities.
struct Regions {
  Mixture expected, pessimistic;
  /// For each component of `expected`, its place among the causes.
  Indices cause_of;
  /// The causes whose failures lie too scattered for their few Gaussians.
  Indices scattered;

  bool are_empty() const { return expected.components() + pessimistic.components() == 0; }
  /// Both kinds, and a wide normal for what neither reaches.
  Mixture proposal() const;
};

/// About 10.5 sigma. A lower rate is only bounded.
constexpr double least_estimated_rate = 1e-25;

struct RegionSearch {
  /// For all limits together.
  Index chains = 700;
  bool seeks_pessimistic = true;
  /// A region that is less likely than this is not looked for.
  double negligible = negligible_probability;
};

/// Gaussians on the regions of a function that its values do not lead to, and that `proposal` therefore lacks. There
/// are mostly none.
Mixture overlooked_regions(const Predictor& margin, const Mixture& proposal, const Device& device,
                           const RandomStream& stream);

/// By subset simulation on each surrogate's mean, and on its mean less two standard deviations.
Regions find_regions(const Run& run, const SurrogateSet& surrogates, const RandomStream& stream,
                     const RegionSearch& search = {});

/// Unsimulated draws from a proposal, and what the surrogates make of them.
struct Pool {
  Samples points;
  /// p / (N q), so that a sum over the pool estimates an integral.
  Vector weights;
  Matrix chances_by_cause;
  Vector chances;
  /// The points are then in the order of their strata.
  bool is_stratified = false;
  /// Samples have been seen to pass deep inside a predicted region.
  bool has_holes = false;
  /// Failures may lie further on the passing side than the chances allow, as they do between rough planes.
  bool has_long_tails = false;
  /// Where the first points come from Markov chains, the first sample that each descends from.
  Indices ancestors;
  /// If the pool has stayed on its device, this holds its points, and `points` is empty.
  ResidentTable resident_points;

  Samples points_at(const Indices& rows) const;
  /// Systematic sampling of its rows, by shares that sum to 1, on the device that holds the pool.
  Indices resample(const Vector& shares, Index count, double offset) const;

  /// The surrogates' own answer.
  double rate() const { return weights.dot(chances); }
  /// Of that answer.
  double variance() const;
  /// Some points, as the nominal density would give the predicted failures.
  Samples typical_failures(Index count) const;
};

Pool draw_pool(const Run& run, const SurrogateSet& surrogates, const Mixture& proposal, Index size,
               const RandomStream& stream);
/// The same in one pass on the device, if the surrogates allow. Only weights and predictions come back.
Pool draw_resident_pool(const Run& run, const SurrogateSet& surrogates, const Mixture& proposal, Index size,
                        const RandomStream& stream);
/// For regions that are scattered: the regions' proposal, and Markov chains on those causes for what it does not reach.
Pool draw_scattered_pool(const Run& run, const SurrogateSet& surrogates, const Regions& regions, Index size,
                         Index chains, const RandomStream& stream);
/// For a failure that is not rare.
Pool draw_common_pool(const Run& run, const SurrogateSet& surrogates, Index size, const RandomStream& stream);

}  // namespace yieldbench::audit
