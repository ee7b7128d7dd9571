#pragma once

#include "estimators/audit/limit_model.h"
#include "estimators/audit/search/gradient.h"

namespace yieldbench::audit {

/// A simulation that violated a limit where the limit's model did not expect it. The nominal point must pass.
struct UnexplainedFailure {
  const MarginProbe& probe;
  const LimitModel& model;
  Vector setting;
  Vector point;
  double margin = 0;
  /// A region further than this is too unlikely to be worth locating exactly.
  double negligible_distance = 0;
  Index least_batch = 1;
  /// Whether what the model knows may shorten the way, at the price of a rougher plane.
  bool takes_hints = true;
  const Tuning& tuning;
  /// Is given each gradient that did not account for the margin on the way to its own line. It may throw.
  std::function<void(const Vector&)> suspect_steps;
};

/// Follows the failure to the likeliest point of its region, by gradients where the margin has them and by verdicts
/// alone where it has not. Nothing if the region is found to be negligible without reaching that point.
std::optional<HalfSpace> locate_region(const UnexplainedFailure& failure, GradientMeter& meter,
                                       const RandomStream& stream);

/// The part of that which uses verdicts alone. `has_slope` says that gradients were there, and led nowhere.
HalfSpace locate_by_verdicts(const UnexplainedFailure& failure, bool has_slope, const RandomStream& stream);

/// The same region at the setting of the probe, along the same direction, if it is nearer than `furthest`.
std::optional<HalfSpace> moved_half_space(const HalfSpace& known, const MarginProbe& probe, double furthest);

/// In sigma: a region whose likeliest point is this near to one that is known is a part of it.
constexpr double same_region_within = 0.45;

}  // namespace yieldbench::audit
