#pragma once

#include "estimators/sampling/subset_chains.h"

namespace yieldbench {

/// Minimises the norm over the points of a box where a margin is negative (Storn and Price, 1997; current-to-best/1
/// with binomial crossover). A failing point beats a passing one, and of two that pass, the smaller margin wins.
class DifferentialEvolution {
 public:
  DifferentialEvolution(Index population, Index dimension, double reach, const RandomStream& stream);

  /// Judges the population anew, as is needed whenever the margin has changed.
  void rank(const Predictor& margin) { costs_ = costs_of(members_, margin); }
  void advance(const Predictor& margin);
  /// One row.
  Samples best() const;

 private:
  Vector costs_of(const Samples& points, const Predictor& margin) const;

  double reach_;
  RandomSequence random_;
  Samples members_;
  Vector costs_;
};

}  // namespace yieldbench
