#include "estimators/audit/surrogate_set.h"

#include <fmt/format.h>

#include "estimators/sampling/subset_chains.h"

namespace yieldbench::audit {

SurrogateSet::SurrogateSet(const Run& run, Index dimension, const SurrogateMaker& make, bool has_search)
    : run_(run),
      tuning_(Tuning::from(run.options)),
      dimension_(dimension),
      has_search_(has_search),
      is_remote_(run.simulator.limits()),
      reported_choices_(run.simulator.limits(), "a Gaussian process") {
  for (Index limit = failed_simulation; limit < run.simulator.limits(); ++limit)
    models_.emplace_back(run.device, make, limit != failed_simulation, tuning_);
}

void SurrogateSet::fit(const History& history, bool tries_rivals) {
  // Several settings may ask in one round.
  const auto regions = std::transform_reduce(models_.begin(), models_.end(), std::size_t{0}, std::plus(),
                                             [](const LimitModel& one) { return one.half_spaces().size(); });
  if (std::exchange(fitted_regions_, regions) == regions && fitted_rows_ == history.size()) return;
  const ScopedTimer timer = run_.time_training();
  constexpr Index most_for_rivals = 1500;  // variables; a regression's fit takes their square
  tries_rivals = tries_rivals && dimension_ <= most_for_rivals;
  Flags far(history.size());
  for (Index i = 0; i < far.size(); ++i) far[i] = is_far(i);
  constexpr Index most_failures = 200;  // a cost cap, since each pool is checked against them
  Indices failing = indices_where(history.size(), [&](Index i) { return history.fails()[i] && !far[i]; });
  failing.erase(failing.begin(), failing.end() - std::min(most_failures, std::ssize(failing)));
  near_failures_ = rows_at(history.points(), failing).leftCols(dimension_);
  const bool fits_all = history.size() >= 3 * rows_at_full_fit_;
  for (Index limit = 0; limit < run_.simulator.limits(); ++limit) {
    const auto margins = history.margins().col(limit);
    is_remote_[limit] = is_remote_[limit] && !(margins.array() < 0 && !far).tail(history.size() - fitted_rows_).any();
    if (fits_all || !is_remote_[limit])
      model(limit).fit(history.points(), margins, far, tries_rivals && !is_remote_[limit]);
  }
  fitted_rows_ = history.size();
  if (fits_all) find_remote_limits(history);
  // Simulations mostly fail far beyond a limit, where their verdict is already predicted.
  const Flags is_broken = rows_with_nan(history.margins()) && !far;
  constexpr Index common_one_in = 4;  // more than the search could follow one by one
  const bool is_left_to_search =
      has_search_ && run_.simulator.failed_simulations_fail() && common_one_in * is_broken.count() < (!far).count();
  if (!models_breakdown_ && !model(failed_simulation).half_spaces().empty()) {
    // A process on a few such verdicts would be uncertain everywhere, so it starts as the half-spaces' rival.
    model(failed_simulation).choice().choose_none();
    models_breakdown_ = true;
  }
  if (!models_breakdown_ && !is_left_to_search && is_broken.any()) {
    const Indices broken = indices_where(history.size(), [&](Index i) { return is_broken[i]; });
    const Vector chances = any_cause(chances_by_cause(rows_at(history.points(), broken)));
    for (Index j = 0; j < chances.size(); ++j)
      models_breakdown_ = models_breakdown_ || (chances[j] > 0.5) != history.fails()[broken[j]];
  }
  if (models_breakdown_)
    model(failed_simulation).fit(history.points(), margins_of(failed_simulation, history.margins()), far, tries_rivals);
}

void SurrogateSet::find_remote_limits(const History& history) {
  constexpr Index many_limits = 8, chains = 50;
  constexpr double ignored_share = 0.003;
  rows_at_full_fit_ = history.size();
  const Index count = run_.simulator.limits();
  if (count < many_limits || setting_.size() > 0) return;
  // Each limit's rate, by its surrogate's mean less two standard deviations. Then by the mean alone, of the likeliest.
  double total = 0;
  const auto rate_of = [&](Index limit, double deviations) {
    const MarginSurrogate* const surrogate = model(limit).surrogate();
    if (surrogate == nullptr) return 0.0;
    const Predictor lowered = [&](const Samples& points) -> Samples {
      const Prediction found = surrogate->predict(points, deviations > 0);
      return (deviations > 0 ? Vector(found.mean - deviations * found.spread) : found.mean).cast<float>();
    };
    const ChainSettings settings{
        .chains = chains, .steps = 2, .negligible = std::max(negligible_probability, ignored_share * total / count)};
    const Region region =
        explore_region(lowered, dimension_, settings, run_.device, run_.random.substream("limits").substream(limit));
    return region.reached || deviations > 0 ? region.probability : 0;
  };
  Vector rates(count);
  for (const Index limit :
       ascending_order(squash_margins(history.margins(), history.margin_scales()).colwise().minCoeff())) {
    rates[limit] = rate_of(limit, 2);
    if (rates[limit] > total / 10) total += rate_of(limit, 0);
  }
  double left = ignored_share * total;
  for (const Index limit : ascending_order(rates)) is_remote_[limit] = (left -= rates[limit]) > 0;
}

Names SurrogateSet::take_changes() {
  Names changes;
  for (Index limit = 0; limit < run_.simulator.limits(); ++limit) {
    const std::string_view name = model(limit).choice().chosen_name();
    if (std::exchange(reported_choices_[limit], name) != name)
      changes.push_back(fmt::format("limit {} takes {}", limit + 1, name));
  }
  return changes;
}

void SurrogateSet::score(const Samples& points, const Matrix& margins) {
  for (const Index limit : limits()) {
    if (limit < 0 || !is_remote_[limit]) model(limit).score(with_setting(points), margins_of(limit, margins));
  }
}

void SurrogateSet::mark_far(Index first_row, Index count) {
  is_far_.resize(first_row, false);
  is_far_.resize(first_row + count, true);
}

void SurrogateSet::look_at(const Vector& setting) {
  setting_ = setting;
  for (LimitModel& one : models_) one.look_at(setting);
}

Indices SurrogateSet::limits() const {
  Indices all = first_indices(run_.simulator.limits());
  if (run_.simulator.failed_simulations_fail()) all.push_back(failed_simulation);
  return all;
}

std::vector<std::pair<Index, const MarginSurrogate*>> SurrogateSet::causes() const {
  std::vector<std::pair<Index, const MarginSurrogate*>> found;
  for (const Index limit : limits()) {
    for (const MarginSurrogate* cause : {model(limit).surrogate(), model(limit).half_space_union()}) {
      const bool is_left_out = limit >= 0 && is_remote_[limit] && cause == model(limit).surrogate();
      if (cause != nullptr && !is_left_out) found.emplace_back(limit, cause);
    }
  }
  return found;
}

Samples SurrogateSet::with_setting(const Samples& points) const {
  return points.cols() > dimension_ ? points : at_setting(points, setting_);
}

Matrix SurrogateSet::chances_by_cause(const Samples& bare_points) const {
  const ScopedTimer timer = run_.device.time_prediction();
  const Samples points = with_setting(bare_points);
  const auto all = causes();
  Matrix chances(points.rows(), std::ssize(all));
  // A block stays in cache while every cause reads it, and is not worth copying to a GPU for each.
  constexpr Index at_once = 1024;
  for (Index first = 0; first < points.rows(); first += at_once) {
    const Samples block = points.middleRows(first, std::min(at_once, points.rows() - first));
    for (Index k = 0; k < chances.cols(); ++k)
      chances.col(k).segment(first, block.rows()) = failure_chances(all[k].second->predict(block, true));
  }
  const MarginSurrogate* breakdown = model(failed_simulation).surrogate();
  if (breakdown != nullptr && !run_.simulator.failed_simulations_fail())
    chances.array().colwise() *= 1 - failure_chances(breakdown->predict(points, true)).array();
  return chances;
}

PlanPart SurrogateSet::sigmas_by_cause() const {
  if (model(failed_simulation).surrogate() != nullptr && !run_.simulator.failed_simulations_fail()) return {};
  std::vector<PlanPart> predictions;
  for (const auto& cause : causes()) {
    if (!predictions.emplace_back(cause.second->prediction_steps(true))) return {};
  }
  return [predictions](PlanBuilder& plan, PlanBuilder::Rows points) {
    const Program ratio{.inputs = 2, .registers = 1, .instructions = {{Operation::divide, 2, 0, 1}}, .outputs = 1};
    std::vector<PlanBuilder::Rows> sigmas;
    sigmas.reserve(predictions.size());
    for (const PlanPart& predict : predictions) sigmas.push_back(plan.apply({ratio}, predict(plan, points)));
    return plan.join(sigmas);
  };
}

bool SurrogateSet::is_common_among_half_spaces(
    const std::function<bool(const HalfSpace&, const LimitModel&)>& test) const {
  return std::ranges::any_of(limits(), [&](Index limit) {
    const std::vector<HalfSpace> all = model(limit).half_spaces_here();
    constexpr Index common_one_in = 10;
    return common_one_in * std::ranges::count_if(all, [&](const HalfSpace& one) { return test(one, model(limit)); }) >
           std::ssize(all);
  });
}

namespace {

/// The separate ones among some half-spaces whose first planes have at least this spread, and which overlap another.
Index count_overlapping(std::vector<HalfSpace> all, double beyond_spread) {
  constexpr double overlapping_cosine = 0.4;
  std::erase_if(all, [](const HalfSpace& one) { return !one.is_separate; });
  return std::ranges::count_if(all, [&](const HalfSpace& one) {
    return one.first_plane.spread > beyond_spread && std::ranges::any_of(all, [&](const HalfSpace& other) {
             return other.region != one.region && other.plane.direction.dot(one.plane.direction) > overlapping_cosine;
           });
  });
}

}  // namespace

bool SurrogateSet::has_overlaps(double beyond_spread) const {
  constexpr Index several = 4;
  return std::ranges::any_of(limits(), [&](Index limit) {
    return count_overlapping(model(limit).half_spaces_in_use(), beyond_spread) >= several;
  });
}

bool SurrogateSet::overlap_mostly() const {
  return std::ranges::any_of(limits(), [&](Index limit) {
    std::vector<HalfSpace> all = model(limit).half_spaces_here();
    const Index separate = std::ranges::count_if(all, &HalfSpace::is_separate);
    std::erase_if(all, [](const HalfSpace& one) { return one.shape != Shape::flat && one.shape != Shape::corner; });
    return 2 * count_overlapping(all, 0) > separate;
  });
}

bool margins_are_flat(const History& history) {
  const Indices passed = indices_where(history.size(), [&](Index i) { return !history.fails()[i]; });
  return std::ranges::all_of(first_indices(history.margins().cols()),
                             [&](Index k) { return is_flat(history.margins()(passed, k)); });
}

// 1 - prod (1 - pi_k), as if the causes' errors were independent.
Vector any_cause(const Matrix& chances_by_cause) { return 1 - (1 - chances_by_cause.array()).rowwise().prod(); }

Vector margins_of(Index limit, const Matrix& margins) {
  if (limit != failed_simulation) return margins.col(limit);
  return rows_with_nan(margins).select(-infinity, Vector::Constant(margins.rows(), infinity));
}

}  // namespace yieldbench::audit
