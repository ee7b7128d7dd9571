// Which failures the wide search follows, and to what.
#include "estimators/audit/search/wide_search.h"

namespace yieldbench::audit {
namespace {

/// In spreads. A failure further than this on the passing side of a surrogate, or of a plane, is not explained by its
/// uncertainty.
constexpr double surprising_beyond = 3.5, uncertain_within = 2.8;
/// Of the nominal margin: the error of a good surrogate among wide draws.
constexpr double far_error = 0.55;
/// In sigma. Planes that are exact are told apart more finely than curved regions.
constexpr double same_plane_within = 0.1;

/// Ends the following of one failure.
struct GivenUp {};

}  // namespace

Indices WideSearch::unexamined_failures() const {
  Indices rows = context_.failing_rows();
  std::erase_if(rows, [&](Index i) { return examined_rows_.contains(i); });
  return rows;
}

/// Where exact planes overlap, an unknown one hides just behind its neighbours. It still shows in their margins.
Indices WideSearch::deeper_than_predicted() {
  if (!context_.tuning().deeper_leads) return {};
  constexpr double nearly_linear_within = 1;  // sigma of a plane
  constexpr int deeper_by = 2;                // of its spreads, so that its own error seldom accounts for it
  constexpr Index most_idle_leads = 3;        // a cost cap
  const Indices rows = unexamined_failures();
  for (Index limit = 0; limit < context_.run.simulator.limits() && idle_value_leads_ < most_idle_leads && !rows.empty();
       ++limit) {
    std::vector<HalfSpace> planes = surrogates_.model(limit).half_spaces_here();
    const bool are_plain =
        2 * std::ranges::count(planes, Shape::flat, &HalfSpace::shape) > std::ssize(planes) &&
        std::ranges::none_of(planes, [](const HalfSpace& one) { return one.is_separate && one.slope == 0; });
    if (surrogates_.model(limit).surrogate() != nullptr || !are_plain) continue;
    std::erase_if(planes, [](const HalfSpace& one) { return one.slope == 0; });
    for (HalfSpace& one : planes) one.plane = one.first_plane;
    const Matrix distances = distances_to(planes, rows_at(context_.history.points(), rows));
    const Eigen::RowVectorXd slopes =
        Eigen::RowVectorXd::NullaryExpr(distances.cols(), [&](Index k) { return planes[k].slope; });
    for (Index j = distances.rows() - 1, k = 0; j >= 0; --j) {
      distances.row(j).cwiseProduct(slopes).minCoeff(&k);
      if (std::abs(distances(j, k)) < nearly_linear_within &&
          context_.history.margins()(rows[j], limit) / slopes[k] < distances(j, k) - deeper_by * planes[k].plane.spread)
        return {rows[j]};
    }
  }
  return {};
}

Indices WideSearch::unexplained_failures() {
  const Indices rows = unexamined_failures();
  if (rows.empty()) return {};
  const Samples points = rows_at(context_.history.points(), rows);
  const Flags is_far = Flags::NullaryExpr(points.rows(), [&](Index j) { return surrogates_.is_far(rows[j]); });
  Flags is_explained = Flags::Zero(points.rows());
  for (const Index limit : surrogates_.limits()) {
    const LimitModel& model = surrogates_.model(limit);
    if (const std::vector<HalfSpace> half_spaces = model.half_spaces_here(); !half_spaces.empty()) {
      // The gaps allow for the errors of wide draws. Nearer failures must be within a plane's own uncertainty as well.
      const Prediction near = HalfSpaceUnion(half_spaces, model.calibration()).predict(points, true);
      const Flags is_uncertain = near.mean.array() < uncertain_within * near.spread.array();
      is_explained =
          is_explained || (gaps_to(half_spaces, points).rowwise().minCoeff().array() < 0 && (is_far || is_uncertain));
    }
    if (const SteppedMargin* const steps = model.choice().steps()) {
      const Vector margins = margins_of(limit, rows_at(context_.history.margins(), rows));
      for (const Index j : steps->rows_accounted_for(points, margins))
        is_explained[j] = is_explained[j] || margins[j] < 0;
    }
    if (model.surrogate() == nullptr || distrusted_ > 0) continue;
    const Prediction predicted = model.surrogate()->predict(points, true);
    const double nominal =
        model.surrogate()->predict(surrogates_.with_setting(Samples::Zero(1, surrogates_.dimension())), false).mean[0];
    const Vector depths = -margins_of(limit, rows_at(context_.history.margins(), rows)) / model.typical_margin();
    for (Index j = 0; j < points.rows(); ++j) {
      // A surrogate that knows nothing far out is uncertain there too, so there only a near miss explains a failure.
      const double near_miss = depths[j] > 0 ? std::max(0.0, (far_error - depths[j]) * nominal) : 0;
      if (predicted.mean[j] < (is_far[j] ? near_miss : surprising_beyond * predicted.spread[j])) is_explained[j] = true;
    }
  }
  // The latest come first, and those that have been put off last.
  Indices left;
  for (const bool is_put_off : {false, true}) {
    for (Index j = points.rows() - 1; j >= 0; --j) {
      if (!is_explained[j] && put_off_rows_.contains(rows[j]) == is_put_off) left.push_back(rows[j]);
    }
    if (!left.empty()) break;
  }
  return left;
}

/// Two failures in one flat region change their margins in the same proportion under the same two moves.
Indices WideSearch::in_different_regions(const Indices& rows, const RandomStream& stream) {
  constexpr double same_angle_within = 0.01;
  const Index count = std::ssize(rows);
  const Samples moves = context_.run.device.normals(stream, {0, 2}, context_.dimension());
  const Matrix before = rows_at(context_.history.margins(), rows);
  Samples points = context_.variables_at(rows).replicate(2, 1);
  for (Index i = 0; i < 2 * count; ++i)
    points.row(i) += meters_[first_violated(before.row(i % count))].step() * moves.row(i / count);
  const Matrix changes = probe(points).values - before.replicate(2, 1);
  Indices chosen;
  std::vector<double> angles;
  for (Index i = 0; i < count; ++i) {
    const Index limit = first_violated(before.row(i));
    const double angle = limit < 0 ? not_a_number : std::atan2(changes(i, limit), changes(count + i, limit));
    if (std::ranges::any_of(angles, [&](double other) { return std::abs(angle - other) < same_angle_within; }))
      continue;
    angles.push_back(angle);
    chosen.push_back(rows[i]);
  }
  return chosen;
}

Index first_violated(const Eigen::RowVectorXd& margins) {
  const auto found = std::ranges::find_if(margins, [](double margin) { return margin < 0; });
  return found != margins.end() ? found - margins.begin() : failed_simulation;
}

bool WideSearch::nominal_fails() {
  if (nominal_fails_) return *nominal_fails_;
  for (const Index row : rows_at_setting(context_.history.points(), surrogates_.setting())) {
    if (context_.variables_at({row}).isZero(0)) return nominal_fails_.emplace(context_.history.fails()[row]);
  }
  return nominal_fails_.emplace(probe(Samples::Zero(1, context_.dimension())).fails[0]);
}

std::vector<std::optional<WideSearch::Located>> WideSearch::locate(const Samples& failures, const Matrix& all_margins,
                                                                   double negligible_distance, bool takes_hints,
                                                                   const RandomStream& stream, Index most_steps,
                                                                   double most_simulations) {
  std::vector<std::optional<Located>> located(failures.rows());
  context_.scheduler.together(failures.rows(), [&](Index k) {
    // 1. Find the limit that is violated. A simulation mostly breaks far beyond one, so bisection on the way in may
    // show which. It starts further out than the middle, since the boundary is seldom that near.
    constexpr int most_bisections = 4;
    constexpr double first_trial = 0.7;
    const Vector point = failures.row(k).cast<double>();
    Matrix margins = all_margins.row(k);
    double passing = 0, failing = 1;
    for (int step = 0; step < most_bisections && first_violated(margins) < 0; ++step) {
      const double middle = step == 0 ? first_trial : (passing + failing) / 2;
      const Margins found = probe((middle * point).transpose().cast<float>());
      (found.fails[0] ? failing : passing) = middle;
      if (found.fails[0]) margins = found.values;
    }
    const Index limit = first_violated(margins);

    // 2. Locate the region's likeliest point. Each step depends on the last, so batches are smaller than the audit's.
    Index steps = 0, simulations = 0;
    const MarginProbe of_limit = probe_of(limit, [&](const Samples& points) {
      simulations += points.rows();
      if ((points.rows() == 1 && steps++ == most_steps) || simulations > most_simulations) throw GivenUp();
      return probe(points);
    });
    const auto suspect_steps = [&](const Vector& gradient) {
      if (!takes_hints) return;
      // A copy, since other tasks add to the history while this one waits.
      const Samples points = context_.history.points();
      if (surrogates_.model(limit).choice().try_steps(points, margins_of(limit, context_.history.margins()), gradient,
                                                      probe_of(limit, std::bind_front(&WideSearch::probe, this))))
        throw GivenUp();
    };
    GradientMeter meter = meters_[limit];
    try {
      std::optional<HalfSpace> found = locate_region(
          {of_limit, surrogates_.model(limit), surrogates_.setting(), failing * point, margins_of(limit, margins)[0],
           negligible_distance, context_.run.options.count("batch") / 4, takes_hints, context_.tuning(), suspect_steps},
          meter, stream.substream(k));
      if (found) located[k] = {limit, std::move(*found)};
    } catch (const GivenUp&) {
      return;
    }
    meters_[limit].learn_from(meter);
  });
  return located;
}

double WideSearch::explain(Indices rows, double rate, const RandomStream& stream) {
  if (nominal_fails()) {
    examined_rows_.insert(rows.begin(), rows.end());
    return 0;
  }
  // Several failures may lead to one region, so few are followed at once, unless the regions are flat. Those can be
  // told apart first, and are located in a few batches. A failure that takes longer is put off, and may be explained
  // meanwhile.
  constexpr Index per_flat_region = 8, most_at_once = 64, steps_when_flat = 5;
  // A gradient that moves every variable is dear, and a hint that makes the next one cheap, so those go in turn.
  const bool are_flat = finds_flat_regions() && !put_off_rows_.contains(rows[0]) &&
                        std::ranges::none_of(meters_, [](const auto& entry) { return entry.second.was_dense(); });
  rows.resize(
      std::min({std::ssize(rows), most_at_once, are_flat ? per_flat_region * flat_regions_ : 1 + regions_found_ / 4}));
  const bool is_hurried = are_flat && rows.size() > 1;
  if (is_hurried) rows = in_different_regions(rows, stream.substream("moves"));
  // In sigma. A located plane may be off, and regions that are negligible alone may be many, so each moves the limit
  // out. A surrogate that is distrusted gives no idea of the rate.
  constexpr double beyond_target = 0.5;
  const double negligible =
      target_distance(rate) + beyond_target * (1 + negligible_regions_ + (distrusted_ > 0 ? 3 : 0));
  const Index known = regions_found_;
  // Far out, a circuit of many variables breaks down in ways that are too unlikely to matter. Narrower draws show that
  // more cheaply than locating each would, and still hit a region that does matter.
  constexpr Index many_variables = 64, most_narrowings = 2, cheap_cost = 48;
  const bool may_narrow = knows_rate && known == 0 && context_.dimension() >= many_variables &&
                          narrowings_ < most_narrowings && surrogates_.is_far(rows[0]);
  std::vector<std::optional<Located>> located =
      locate(context_.variables_at(rows), rows_at(context_.history.margins(), rows), negligible, true, stream,
             is_hurried ? steps_when_flat : -1, may_narrow ? cheap_cost : infinity);
  if (may_narrow && !located[0]) {
    narrow();
    return 0;
  }
  bool is_outdated = false;
  double probability = 0;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    (is_hurried && !located[k] ? put_off_rows_ : examined_rows_).insert(rows[k]);
    if (!located[k]) continue;
    HalfSpace& found = located[k]->half_space;
    const LimitModel& model = surrogates_.model(located[k]->limit);
    found.is_hidden = found.plane.distance < negligible && model.gives_no_warning_of(found);
    const bool is_new = !model.predicts(found, found.shape == Shape::flat ? same_plane_within : same_region_within);
    found.is_separate = is_new && found.plane.distance < negligible;
    negligible_regions_ += is_new && !found.is_separate && found.is_exact() ? 1 : 0;
    found.region = rows[k];
    is_outdated = is_outdated || (found.is_separate && model.surrogate() != nullptr);
    // Two failures of one batch may have led to the same plane.
    const auto is_same = [&](const HalfSpace& other) {
      return (other.point_beyond(0) - found.point_beyond(0)).norm() < same_plane_within;
    };
    // A rough plane says that there is a region, but little of its size.
    const double most = found.is_rough() && knows_rate ? rate : infinity;
    if (std::ranges::none_of(model.half_spaces_here(), is_same))
      probability += std::min(most, add(std::move(*located[k])));
  }
  if (distrusted_ > 0 && (regions_found_ == known || !finds_flat_regions())) --distrusted_;
  if (is_outdated) surrogates_.fit(context_.history);
  // Unless a region is separate from those that were known, its failure was a false alarm.
  if (regions_found_ == known && !is_hurried) ++false_alarms_;
  return probability;
}

}  // namespace yieldbench::audit
