#pragma once

#include "estimators/audit/half_space.h"
#include "estimators/audit/surrogate_choice.h"

namespace yieldbench::audit {

/// Each point followed by the setting.
Samples at_setting(const Samples& points, const Vector& setting);
/// The rows that end with the setting.
Indices rows_at_setting(const Samples& points, const Vector& setting);

/// Where one limit is violated: one surrogate for all settings, and half-spaces for the regions that it does not know.
class LimitModel {
 public:
  LimitModel(const Device& device, const SurrogateMaker& make_process, bool has_values, const Tuning& tuning)
      : choice_(device, make_process, has_values, tuning) {}

  /// A margin that is not a number is left out.
  void fit(const Samples& points, const Vector& margins, const Flags& is_far, bool tries_rivals);
  /// Takes simulations at the present setting that it has not been fitted to.
  void score(const Samples& points, const Vector& margins);
  void look_at(const Vector& setting);

  /// Either may be null. The half-spaces are those at the present setting that the surrogate does not predict.
  const MarginSurrogate* surrogate() const { return choice_.chosen(); }
  const MarginSurrogate* half_space_union() const { return union_ ? &*union_ : nullptr; }

  /// Of all settings.
  const std::vector<HalfSpace>& half_spaces() const { return half_spaces_; }
  std::vector<HalfSpace> half_spaces_here() const { return unknown_to(nullptr); }
  std::vector<HalfSpace> half_spaces_in_use() const { return unknown_to(surrogate()); }
  /// Whether the likeliest point of this region is predicted to fail, give or take `tolerance` sigma.
  bool predicts(const HalfSpace& half_space, double tolerance) const;
  /// Whether the margin varies, and yet does not lead to this region.
  bool gives_no_warning_of(const HalfSpace& half_space) const;
  /// Replaces the same region at the same setting. The surrogate is out of date until the next fit.
  void add(HalfSpace half_space);

  /// Sets a process aside, once, if there are half-spaces here to take its place.
  void prefer_half_spaces();

  /// Of the half-spaces.
  const VerdictCalibration& calibration() const { return calibration_; }
  SurrogateChoice& choice() { return choice_; }
  const SurrogateChoice& choice() const { return choice_; }
  /// About that of the nominal point.
  double typical_margin() const { return typical_margin_; }

 private:
  std::vector<HalfSpace> unknown_to(const MarginSurrogate* surrogate) const;
  void refit_half_spaces_here(const TrainingSet& data);

  SurrogateChoice choice_;
  std::vector<HalfSpace> half_spaces_;
  VerdictCalibration calibration_;
  Vector setting_;
  std::optional<HalfSpaceUnion> union_;
  double typical_margin_ = 0;
  bool is_flat_ = false, has_preferred_half_spaces_ = false;
  Index rows_seen_ = 0;
};

}  // namespace yieldbench::audit
