#pragma once

#include "estimators/core/corner_run.h"

// The methods that see only how many samples pass at each corner.
namespace yieldbench {

/// Yields, from each corner's passes among the same number of samples.
using YieldInference = std::function<Vector(const Vector& passes, double samples)>;

/// Draws plainly and evenly until every corner's counts meet the stopping rule. The intervals are those of the counts.
/// `growth` is the share by which the samples grow between two inferences.
void count_at_corners(CornerRun& corners, double growth, const YieldInference& infer);

/// BI-BD's answer.
Vector infer_with_gaussian_prior(const Vector& passes, double samples);

/// BI-BC's prior: corner k has Beta(alphas[k] + 1, strength - alphas[k] + 1).
struct BetaPrior {
  Vector alphas;
  double strength = 0;

  double log_evidence(const Vector& passes, double samples) const;
  Vector modes(const Vector& passes, double samples) const { return (alphas + passes) / (strength + samples); }
};

BetaPrior fit_beta_prior(const Vector& passes, double samples, bool is_tied, const RandomStream& stream);

}  // namespace yieldbench
