#include "estimators/audit/search/wide_search.h"

#include "estimators/sampling/subset_chains.h"

namespace yieldbench::audit {
namespace {

/// The target distance over the draws' spread. Wider draws hit more often, but break more simulations.
constexpr double usual_narrowing = 1.3, most_narrowing = 1.7;
/// Minus the logarithm of the chance of missing a half-space at the target distance.
constexpr double wanted_evidence = 3.5;
/// A failure this many spreads on the passing side of every surrogate is not explained by their doubt.
constexpr double surprising_beyond = 3.5;
constexpr Index least_draws = 12;

double hit_evidence(double distance, double spread) { return -log_normal_cdf(distance / spread); }

}  // namespace

void PassedDraws::add(double spread, Index count) { batches_.emplace_back(spread, count); }

Index PassedDraws::count() const {
  Index total = 0;
  for (const auto& batch : batches_) total += batch.second;
  return total;
}

double PassedDraws::evidence_against(double distance) const {
  double evidence = 0;
  for (const auto& [spread, count] : batches_) evidence += count * hit_evidence(distance, spread);
  return evidence;
}

double PassedDraws::missed_region_bound() const {
  const double enough = -std::log(0.05);
  if (evidence_against(0) < enough) return 1;
  double near = 0, far = 40;
  for (int step = 0; step < 30; ++step) (evidence_against((near + far) / 2) >= enough ? near : far) = (near + far) / 2;
  return normal_cdf(-near);
}

MarginProbe probe_of(Index limit, WideSearch::Simulate simulate) {
  return [limit, simulate = std::move(simulate)](const Samples& points) -> Vector {
    const Margins found = simulate(points);
    const Vector margins = margins_of(limit, found.values);
    return margins.array().isNaN().select(found.fails.select(-infinity, Vector::Constant(points.rows(), infinity)), margins);
  };
}

std::optional<HalfSpace> moved_half_space(const HalfSpace& known, const MarginProbe& probe, double furthest) {
  constexpr double nearest = -3;
  const double start = std::clamp(known.plane.distance, nearest, furthest);
  const Line line{known.plane.direction, start, margin_at(probe, start * known.plane.direction), known.slope, {nearest, furthest}};
  const std::optional<Crossing> crossing = find_crossing(probe, line, 0.03);
  if (!crossing) return std::nullopt;
  HalfSpace moved{.plane = {line.direction, crossing->distance, std::max(known.plane.spread, known.first_plane.spread)},
                  .slope = known.slope > 0 ? crossing->slope : 0,
                  .is_planar = known.is_planar,
                  .is_separate = known.is_separate,
                  .region = known.region};
  moved.first_plane = moved.plane;
  // The verdicts that gave the direction still do, once they are moved with the plane.
  const Eigen::RowVectorXf shift = ((moved.plane.distance - known.plane.distance) * line.direction).cast<float>();
  moved.probes = known.probes.rows() > 0 ? Samples(known.probes.rowwise() + shift) : Samples(0, shift.size());
  moved.probe_fails = known.probe_fails;
  return moved;
}

MarginProbe WideSearch::probe_of(Index limit) {
  return audit::probe_of(limit, [this](const Samples& points) {
    spent_ += points.rows();
    return simulate_(points);
  });
}

double WideSearch::target_distance(double rate) const {
  // Among many like regions, each holds less than a tenth.
  return -normal_quantile(std::min(rate, 0.5) * std::min(0.1, 0.5 / (regions_found_ + 1)));
}

bool WideSearch::has_enough_evidence(double rate) const {
  // One surprise is a sign of more, and of many regions any might be the one that is missed.
  const double wanted = wanted_evidence + (regions_found_ > 0 ? 2 + std::log(regions_found_) : 0);
  // Where passing samples cannot lie far out, more draws would not help, and the bound says so.
  const double most_draws = 2 * wanted / hit_evidence(usual_narrowing, 1);
  return has_nowhere_to_look_ || passed_.evidence_against(target_distance(rate)) >= wanted || passed_.count() >= most_draws;
}

/// Positive where every surrogate predicts a pass with some room to spare, since all are rough far out.
Vector WideSearch::clearances(const Samples& points) const {
  const double room = std::min(0.6, 0.2 + 0.1 * false_alarms_);
  Samples rows = Samples::Zero(points.rows() + 1, points.cols());
  rows.topRows(points.rows()) = points;
  rows = beliefs_.with_setting(rows);
  Vector least = Vector::Constant(points.rows(), infinity);
  for (const Index limit : beliefs_.limits()) {
    const LimitModel& model = beliefs_.model(limit);
    if (model.surrogate() != nullptr) {
      const Vector means = model.surrogate()->predict(rows, false).mean;
      const double nominal = means[points.rows()];
      least = least.cwiseMin((means.head(points.rows()).array() - room * std::max(nominal, 0.0)).matrix() / (std::abs(nominal) + 1e-30));
    }
    const std::vector<HalfSpace> half_spaces = model.half_spaces_here();
    if (half_spaces.empty()) continue;
    const Matrix distances = distances_to(half_spaces, points);
    for (Index k = 0; k < distances.cols(); ++k) {
      // Far out, the error of a direction counts several times over.
      const SoftPlane& plane = half_spaces[k].plane;
      const double gap = std::min(room + 4 * plane.spread, 0.4 * std::max(plane.distance, 0.0));
      least = least.cwiseMin((distances.col(k).array() - gap).matrix() / std::max(plane.distance, 1.0));
    }
  }
  return least.cwiseMin(1e30);
}

void WideSearch::draw(double rate, const RandomStream& stream) {
  constexpr Index candidates_a_draw = 10, many_variables = 15;
  const double narrowing = std::min(most_narrowing, usual_narrowing + 0.05 * false_alarms_);
  const Index count = std::max(least_draws, run_.options.count("batch") / 2), dimension = beliefs_.dimension();
  Samples points;
  double spread = std::max(1.0, target_distance(rate) / narrowing);
  for (; spread > 0.7; spread *= 0.75) {
    const Predictor shortfall = [&](const Samples& normals) -> Samples { return -clearances(spread * normals).cast<float>(); };
    points = run_.device.normals(stream.substream("plain"), {0, candidates_a_draw * count}, dimension);
    const Samples shortfalls = shortfall(points);
    points = rows_at(points, indices_where(points.rows(), [&](Index i) { return shortfalls(i) < 0; }));
    if (points.rows() >= count) break;
    const Region region = explore_region(shortfall, dimension, {.chains = candidates_a_draw * count, .steps = 6}, run_.device, stream);
    points = region.reached ? region.points : Samples();
    if (region.reached) break;
  }
  has_nowhere_to_look_ = points.rows() < count;
  if (has_nowhere_to_look_) return;
  points = spread * points.topRows(count).eval();
  // Keeping clear of a region that surrounds the nominal point narrows the draws in every direction.
  if (dimension >= many_variables) spread = std::min(spread, 1.05 * points.norm() / std::sqrt(points.size()));
  const Margins margins = simulate_(points);
  spent_ += count;
  beliefs_.mark_far(history_.size(), count);
  history_.add(beliefs_.with_setting(points), margins);
  passed_.add(spread, count - margins.fails.count());
}

std::optional<Index> WideSearch::next_unexplained() {
  Indices rows = rows_at_setting(history_.points(), beliefs_.setting());
  std::erase_if(rows, [&](Index i) { return !history_.fails()[i] || examined_rows_.contains(i); });
  if (rows.empty()) return std::nullopt;
  const Samples points = rows_at(history_.points(), rows);
  Flags is_explained = Flags::Zero(points.rows());
  for (const auto& [limit, cause] : beliefs_.causes()) {
    const Prediction predicted = cause->predict(points, true);
    const bool is_of_half_spaces = cause == beliefs_.model(limit).half_space_union();
    for (Index j = 0; j < points.rows(); ++j) {
      // A surrogate that knows nothing far out is in doubt there too, which explains nothing.
      const double doubt = !beliefs_.is_far(rows[j]) || is_of_half_spaces ? surprising_beyond * predicted.spread[j] : 0;
      is_explained[j] = is_explained[j] || predicted.mean[j] < std::min(doubt, is_of_half_spaces ? 1.5 : infinity);
    }
  }
  const Indices left = indices_where(points.rows(), [&](Index j) { return !is_explained[j]; });
  if (left.empty()) return std::nullopt;
  return rows[left.back()];
}

void WideSearch::explain(Index row, double rate, Findings& findings, const RandomStream& stream) {
  examined_rows_.insert(row);
  const Index before = spent_;
  const auto simulate = [&](const Vector& at) { return ++spent_, simulate_(at.transpose().cast<float>()); };
  Vector point = history_.points().row(row).head(beliefs_.dimension()).cast<double>();
  if (!nominal_fails_) nominal_fails_ = simulate(Vector::Zero(point.size())).fails[0];
  if (*nominal_fails_) return;

  // A simulation mostly breaks far beyond a limit, so the way in may show which.
  Matrix margins = history_.margins().row(row);
  double passing = 0, failing = 1;
  for (int step = 0; step < 4 && !(margins.array() < 0).any(); ++step) {
    const double middle = (passing + failing) / 2 + (step == 0 ? 0.2 : 0);
    const Margins found = simulate(middle * point);
    (found.fails[0] ? failing : passing) = middle;
    if (found.fails[0]) margins = found.values;
  }
  const Indices violated = indices_where(margins.cols(), [&](Index k) { return margins(k) < 0; });
  const Index limit = violated.empty() ? failed_simulation : violated.front();
  const MarginProbe probe = probe_of(limit);
  const LimitModel& model = beliefs_.model(limit);
  const double negligible = target_distance(rate) + 0.5;
  std::optional<HalfSpace> found = locate_region(
      {probe, model, beliefs_.setting(), failing * point, margins_of(limit, margins)[0], negligible, run_.options.count("batch") / 4},
      meters_[limit], stream);
  if (found) {
    found->is_separate = found->plane.distance < negligible && !model.predicts(*found, same_region_within);
    found->region = row;
    if (!found->is_planar && found->slope > 0) findings.simulations_on_curves += spent_ - before;
  }
  if (!found || !found->is_separate) ++false_alarms_;
  if (found) add(limit, std::move(*found), findings);
}

void WideSearch::add(Index limit, HalfSpace half_space, Findings& findings) {
  LimitModel& model = beliefs_.model(limit);
  half_space.setting = beliefs_.setting();
  examined_regions_.insert(half_space.region);
  if (!model.predicts(half_space, same_region_within)) findings.probability += normal_cdf(-half_space.plane.distance);
  const bool is_separate = half_space.is_separate;
  const bool had_surrogate = model.surrogate() != nullptr;
  model.add(std::move(half_space));
  if (!is_separate) return;
  ++regions_found_;
  false_alarms_ = std::max<Index>(0, false_alarms_ - 1);
  if (!had_surrogate) return;
  const ScopedTimer timer = run_.time_training();
  beliefs_.fit(history_);
}

WideSearch::Findings WideSearch::take_over_regions(double rate) {
  Findings findings;
  for (const Index limit : beliefs_.limits()) {
    // The latest are at the settings that are most like this one.
    const std::vector<HalfSpace> known = beliefs_.model(limit).half_spaces();
    for (const HalfSpace& half_space : known) {
      if (half_space.setting == beliefs_.setting()) examined_regions_.insert(half_space.region);
    }
    for (auto other = known.rbegin(); other != known.rend(); ++other) {
      const bool is_needed = other->is_separate || beliefs_.model(limit).surrogate() == nullptr;
      if (!is_needed || !examined_regions_.insert(other->region).second) continue;
      const double furthest = std::max(target_distance(rate), other->plane.distance) + 3;
      if (std::optional<HalfSpace> moved = moved_half_space(*other, probe_of(limit), furthest)) add(limit, std::move(*moved), findings);
    }
  }
  return findings;
}

WideSearch::Findings WideSearch::advance(double rate, Index allowance, const RandomStream& stream) {
  Findings findings;
  has_failures_left_ = true;
  for (const Index end = spent_ + allowance; spent_ < end;) {
    const RandomStream own = stream.substream(spent_);
    const double known_rate = rate + findings.probability;
    if (const std::optional<Index> row = next_unexplained()) {
      explain(*row, known_rate, findings, own);
    } else if (!has_enough_evidence(known_rate)) {
      draw(known_rate, own);
    } else {
      has_failures_left_ = false;
      break;
    }
  }
  return findings;
}

}  // namespace yieldbench::audit
