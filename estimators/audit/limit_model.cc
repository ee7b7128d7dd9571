#include "estimators/audit/limit_model.h"

#include <algorithm>

#include "support/math/statistics.h"

namespace yieldbench::audit {
namespace {

/// In sigma. A surrogate's boundary must be this near to a half-space's to stand in for it.
constexpr double same_boundary_within = 0.15;

/// The surrogate allows failure just inside the half-space, and rules it out well before.
bool surrogate_predicts(const MarginSurrogate& surrogate, const HalfSpace& half_space, double tolerance) {
  constexpr double well_before = 1.5;  // in sigma
  // A smooth surrogate only ever follows such a region in patches.
  if (half_space.is_hidden) return false;
  Samples points(2, half_space.plane.direction.size());
  points << half_space.point_beyond(tolerance).transpose().cast<float>(),
      half_space.point_beyond(-well_before).transpose().cast<float>();
  const Prediction found = surrogate.predict(at_setting(points, half_space.setting), true);
  return found.mean[0] < found.spread[0] && found.mean[1] > found.spread[1];
}

}  // namespace

Samples at_setting(const Samples& points, const Vector& setting) {
  if (setting.size() == 0) return points;
  Samples rows(points.rows(), points.cols() + setting.size());
  rows << points, setting.transpose().cast<float>().replicate(points.rows(), 1);
  return rows;
}

Indices rows_at_setting(const Samples& points, const Vector& setting) {
  const Eigen::RowVectorXf wanted = setting.cast<float>();
  return indices_where(points.rows(), [&](Index i) { return points.row(i).tail(wanted.size()) == wanted; });
}

void LimitModel::fit(const Samples& points, const Vector& margins, const Flags& is_far, bool tries_rivals) {
  // Rows this near to a region may have its margin rather than the surrogate's.
  constexpr double near_half_space = 1;
  const Indices known = indices_where(margins.size(), [&](Index i) { return !std::isnan(margins[i]); });
  if (known.empty()) return;
  TrainingSet data{rows_at(points, known), rows_at(margins, known), is_far(known), Flags::Zero(std::ssize(known))};
  if (typical_margin_ == 0) {
    typical_margin_ = nominal_margin(data.margins);
    is_flat_ = !data.margins.array().isFinite().any() || is_flat(data.margins);
  }
  for (const HalfSpace& half_space : half_spaces_) {
    if (!half_space.is_separate) continue;
    // By the first plane, which never moves, so that the same rows are left out every time.
    const SoftPlane& plane = half_space.first_plane;
    const Eigen::ArrayXf along = data.points.leftCols(plane.direction.size()) * plane.direction.cast<float>();
    data.is_in_half_space = data.is_in_half_space || along > static_cast<float>(plane.distance - near_half_space);
    ++data.separate_regions;
  }
  choice_.fit(data, tries_rivals);

  const Vector present = setting_;
  std::vector<Vector> settings;
  for (const HalfSpace& half_space : half_spaces_) {
    if (std::ranges::count(settings, half_space.setting) == 0) settings.push_back(half_space.setting);
  }
  for (const Vector& setting : settings) {
    setting_ = setting;
    refit_half_spaces_here(data);
  }
  rows_seen_ = data.margins.size();
  look_at(present);
}

void LimitModel::refit_half_spaces_here(const TrainingSet& data) {
  Indices rows = rows_at_setting(data.points, setting_);
  std::erase_if(rows, [&](Index i) { return data.is_far[i]; });
  if (rows.empty() || rows.back() < rows_seen_) return;
  std::vector<HalfSpace*> in_use;
  for (HalfSpace& half_space : half_spaces_) {
    const bool is_predicted =
        half_space.setting != setting_ ||
        (surrogate() != nullptr && surrogate_predicts(*surrogate(), half_space, same_boundary_within));
    if (!is_predicted) in_use.push_back(&half_space);
  }
  if (in_use.empty()) return;
  if (surrogate() != nullptr) {
    // A row that the surrogate may account for has its margin rather than a half-space's.
    constexpr double most_surrogate_chance = 0.2;
    const Vector chances = failure_chances(surrogate()->predict(rows_at(data.points, rows), true));
    Indices others;
    for (const Index j : indices_where(chances.size(), [&](Index i) { return chances[i] < most_surrogate_chance; }))
      others.push_back(rows[j]);
    rows = others;
  }
  const Index dimension = data.points.cols() - setting_.size();
  refit_half_spaces(in_use, rows_at(data.points, rows).leftCols(dimension), rows_at(data.margins, rows),
                    typical_margin_);
}

void LimitModel::score(const Samples& all_points, const Vector& margins) {
  const Indices known = indices_where(margins.size(), [&](Index i) { return !std::isnan(margins[i]); });
  if (known.empty()) return;
  const Samples points = rows_at(all_points, known);
  const Flags fails = margins(known).array() < 0;
  choice_.score(points, fails, [&](const MarginSurrogate* candidate) -> Vector {
    std::vector<HalfSpace> added = unknown_to(candidate);
    if (added.empty()) return Vector::Zero(points.rows());
    return failure_chances(HalfSpaceUnion(std::move(added), calibration_).predict(points, true));
  });
  const std::vector<HalfSpace> in_use = half_spaces_in_use();
  if (in_use.empty()) return;
  const Vector others =
      surrogate() != nullptr ? failure_chances(surrogate()->predict(points, true)) : Vector::Zero(points.rows());
  // The half-spaces are calibrated on the verdicts that the surrogate has next to no part in.
  constexpr double most_other_chance = 0.1;
  const Indices own = indices_where(points.rows(), [&](Index i) { return others[i] < most_other_chance; });
  if (!own.empty()) calibration_.add(HalfSpaceUnion(in_use, {}).predict(rows_at(points, own), true), fails(own));
}

void LimitModel::look_at(const Vector& setting) {
  setting_ = setting;
  union_.reset();
  if (std::vector<HalfSpace> added = unknown_to(surrogate()); !added.empty())
    union_.emplace(std::move(added), calibration_);
}

std::vector<HalfSpace> LimitModel::unknown_to(const MarginSurrogate* surrogate) const {
  std::vector<HalfSpace> unknown;
  for (const HalfSpace& half_space : half_spaces_) {
    if (half_space.setting == setting_ &&
        (surrogate == nullptr || !surrogate_predicts(*surrogate, half_space, same_boundary_within)))
      unknown.push_back(half_space);
  }
  return unknown;
}

bool LimitModel::predicts(const HalfSpace& half_space, double tolerance) const {
  if (surrogate() != nullptr && surrogate_predicts(*surrogate(), half_space, tolerance)) return true;
  std::vector<HalfSpace> here = half_spaces_here();
  for (HalfSpace& other : here) other.plane = other.first_plane;
  return !here.empty() &&
         distances_to(here, half_space.point_beyond(tolerance).transpose().cast<float>()).minCoeff() < 0;
}

void LimitModel::prefer_half_spaces() {
  if (has_preferred_half_spaces_ || choice_.has_chosen_useful_regression() ||
      std::ranges::none_of(half_spaces_here(), &HalfSpace::is_separate))
    return;
  has_preferred_half_spaces_ = true;
  choice_.choose_none();
  look_at(Vector(setting_));
}

bool LimitModel::gives_no_warning_of(const HalfSpace& half_space) const {
  // At the nominal point, the plane's own margin would be this many times the real one.
  constexpr double hidden_beyond = 3;
  if (is_flat_ || half_space.is_rough()) return false;
  return half_space.slope == 0 || half_space.slope * half_space.plane.distance > hidden_beyond * typical_margin_;
}

void LimitModel::add(HalfSpace half_space) {
  // Several planes that the surrogate missed are one output with several causes, which no smooth process follows.
  constexpr Index many_planar = 2, many = 5;
  std::erase_if(half_spaces_, [&](const HalfSpace& old) {
    return old.region == half_space.region && old.setting == half_space.setting;
  });
  const bool is_new =
      half_space.is_separate && std::ranges::count(half_spaces_, half_space.region, &HalfSpace::region) == 0;
  half_spaces_.push_back(std::move(half_space));
  if (is_new) {
    const auto count_here = [&](bool only_planar) {
      return std::ranges::count_if(half_spaces_, [&](const HalfSpace& one) {
        return one.setting == setting_ && one.is_separate && (one.shape == Shape::flat || !only_planar);
      });
    };
    choice_.leave_out_half_spaces();
    if (!choice_.has_chosen_useful_regression() && (count_here(true) >= many_planar || count_here(false) >= many))
      choice_.choose_none();
  }
  look_at(Vector(setting_));
}

}  // namespace yieldbench::audit
