#include "estimators/audit/search/wide_search.h"

#include "estimators/sampling/subset_chains.h"

namespace yieldbench::audit {
namespace {

/// From this many variables on there is more room for regions that need several conditions at once.
constexpr Index many_variables = 15;
/// The first batch, and the least later one. It is small, since a false alarm changes the draws that follow.
constexpr Index usual_draws = 16;

}  // namespace

MarginProbe probe_of(Index limit, std::function<Margins(const Samples&)> simulate) {
  return [limit, simulate = std::move(simulate)](const Samples& points) -> Vector {
    const Margins found = simulate(points);
    const Vector margins = margins_of(limit, found.values);
    return margins.array().isNaN().select(found.fails.select(-infinity, Vector::Constant(points.rows(), infinity)),
                                          margins);
  };
}

Margins WideSearch::probe(const Samples& points) {
  spent_ += points.rows();
  return context_.probe(points);
}

double WideSearch::target_distance(double rate) const {
  // Where the regions found hold much of the rate, there may be many like them, each with less than a tenth of it.
  constexpr double much_of_rate = 0.2, share_of_one_region = 0.5;
  const double usual_share = context_.tuning().missed_share;
  const double share = found_probability_ > much_of_rate * rate
                           ? std::min(usual_share, share_of_one_region / (regions_found_ + 1))
                           : usual_share;
  // The distance b with Q(b) = share * rate.
  return -normal_quantile(std::min(rate, 0.5) * share);
}

double WideSearch::missing_evidence(double rate) const {
  if (has_nowhere_to_look_) return 0;
  // One surprise is a sign of more, and of many regions any might be the one that is missed (Bonferroni).
  const Tuning& tuning = context_.tuning();
  double wanted = tuning.search_evidence +
                  (surrogates_.dimension() >= many_variables && is_alone_ ? tuning.added_evidence : 0) +
                  std::log(regions_found_ + 1);
  // A region that is much smaller than its half-space is hit less often. One must be ruled out where others are known,
  // and before it is reported that nothing fails.
  constexpr int factor_for_narrow_regions = 4;
  if (has_narrow_regions_ || expects_no_failure || context_.run.simulator.failures_seen() == 0)
    wanted *= factor_for_narrow_regions;
  // Where passing samples cannot lie far out, more draws would not help, and the bound says so.
  constexpr double least_credit = 0.5;  // of a usual draw's evidence
  const double at_least =
      least_credit * counted_.count() * hit_evidence(std::max(tuning.narrowing, least_narrowing_), 1);
  return wanted - std::max(counted_.evidence_against(target_distance(rate)), at_least);
}

/// Positive where every surrogate predicts a pass with some room to spare, since all are rough far out.
Vector WideSearch::clearances(const Samples& points) const {
  // Shares of the nominal margin, by trial. A failure that led to no new region shows that the room was too small.
  constexpr double least_room = 0.2, room_per_alarm = 0.1, most_room = 0.6;
  const double room = std::min(most_room, least_room + room_per_alarm * false_alarms_);
  Samples rows = Samples::Zero(points.rows() + 1, points.cols());
  rows.topRows(points.rows()) = points;
  rows = surrogates_.with_setting(rows);
  Vector least = Vector::Constant(points.rows(), infinity);
  for (const Index limit : surrogates_.limits()) {
    const LimitModel& model = surrogates_.model(limit);
    if (model.surrogate() != nullptr) {
      const Vector means = model.surrogate()->predict(rows, false).mean;
      const double nominal = means[points.rows()];
      least = least.cwiseMin((means.head(points.rows()).array() - room * std::max(nominal, 0.0)).matrix() /
                             (std::abs(nominal) + 1e-30));
    }
    const std::vector<HalfSpace> half_spaces = model.half_spaces_here();
    if (half_spaces.empty()) continue;
    const Matrix gaps = gaps_to(half_spaces, points);
    for (Index k = 0; k < gaps.cols(); ++k) {
      least = least.cwiseMin(gaps.col(k) / std::max(half_spaces[k].plane.distance, 1.0));
    }
  }
  return least.cwiseMin(1e30);
}

void WideSearch::draw(double rate, const RandomStream& stream) {
  // 1. Choose the scale, and as many draws as the evidence lacks, up to about a batch.
  constexpr double narrowing_per_alarm = 0.05;  // narrower draws meet fewer failures of the known regions
  constexpr double most_narrowing = 1.7;
  const double narrowing = std::max(
      least_narrowing_, std::min(most_narrowing, context_.tuning().narrowing + narrowing_per_alarm * false_alarms_));
  const auto lacking = static_cast<Index>(1 + missing_evidence(rate) / hit_evidence(narrowing, 1));
  const Run& run = context_.run;
  // Each flat region that is found asks for a little more evidence, and their failures are followed together.
  const Index spare = finds_flat_regions() ? 2 : 0;
  const Index most =
      failing_share_ == 0 && passed_.count() > 0 ? 4 * usual_draws : usual_draws + (2 + spare) * regions_found_;
  const Index count = std::min(lacking + spare, std::max(most, run.options.count("batch")));
  double scale = std::max(1.0, target_distance(rate) / narrowing);

  // 2. Draw from N(0, scale^2 I) given a predicted pass: by rejection, or else by subset simulation on the surrogates.
  // If neither reaches a pass, the scale shrinks. These constants only cap the computing.
  constexpr Index candidates_per_draw = 10, fewest_candidates = 100;
  constexpr int steps = 6;
  constexpr double narrowest = 0.7, shrinkage = 0.75;
  const Index dimension = surrogates_.dimension(),
              candidates = std::max<Index>(fewest_candidates, candidates_per_draw * count);
  Samples points;
  while (scale > narrowest) {
    const Predictor shortfall = [&](const Samples& normals) -> Samples {
      return -clearances(scale * normals).cast<float>();
    };
    points = run.device.normals(stream.substream("plain"), {0, candidates}, dimension);
    const Samples shortfalls = shortfall(points);
    points = rows_at(points, indices_where(points.rows(), [&](Index i) { return shortfalls(i) < 0; }));
    if (points.rows() >= count) break;
    const Region region =
        explore_region(shortfall, dimension, {.chains = candidates, .steps = steps}, run.device, stream);
    points = region.reached ? region.points : Samples();
    if (region.reached) break;
    scale *= shrinkage;
  }
  has_nowhere_to_look_ = points.rows() < count;
  if (has_nowhere_to_look_) return;
  points = scale * points.topRows(count).eval();
  // Keeping clear of a region that surrounds the nominal point narrows the draws in every direction.
  // They then count at their own root mean square, with some allowance for its sampling error.
  constexpr double sampling_allowance = 1.05;
  if (dimension >= many_variables)
    scale = std::min(scale, sampling_allowance * points.norm() / std::sqrt(points.size()));

  spent_ += count;
  take_draws(points, context_.simulate(points, scale), scale);
}

void WideSearch::narrow() {
  // The draws that a complete search may then take: about what locating the region by gradients, or by verdicts, would.
  constexpr std::array draws_per_variable{1.5, 4.0}, most_draws{200.0, 500.0};
  const Tuning& tuning = context_.tuning();
  const double draws = std::min(draws_per_variable[narrowings_] * context_.dimension(), most_draws[narrowings_]);
  least_narrowing_ = -normal_quantile((tuning.search_evidence + tuning.added_evidence) / draws);
  ++narrowings_;
  for (const Index row : unexamined_failures()) {
    if (surrogates_.is_far(row) && examined_rows_.insert(row).second) set_aside_rows_.push_back(row);
  }
  // Passes are evidence only beside failures that have been explained.
  passed_ = counted_ = {};
  failing_share_ = 0;
  context_.run.log("the search narrows, as a far failure is dear to follow");
}

void WideSearch::take_draws(const Samples& points, const Margins& margins, double scale) {
  surrogates_.mark_far(context_.history.size(), points.rows());
  context_.history.add(surrogates_.with_setting(points), margins);
  for (PassedDraws* draws : {&passed_, &counted_}) draws->add(scale, points.rows() - margins.fails.count());
  failing_share_ = margins.fails.cast<double>().mean();
}

double WideSearch::add(Located found) {
  auto& [limit, half_space] = found;
  LimitModel& model = surrogates_.model(limit);
  half_space.setting = surrogates_.setting();
  examined_regions_.insert(half_space.region);
  const double probability = normal_cdf(-half_space.plane.distance);
  const bool is_news = half_space.is_separate || !model.predicts(half_space, same_region_within);
  if (half_space.is_separate) {
    found_probability_ += probability;
    ++regions_found_;
    least_narrowing_ = 0;
    for (const Index row : std::exchange(set_aside_rows_, {})) examined_rows_.erase(row);
    flat_regions_ += half_space.shape == Shape::flat ? 1 : 0;
    has_narrow_regions_ = has_narrow_regions_ || half_space.shape == Shape::corner;
    false_alarms_ = std::max<Index>(0, false_alarms_ - 1);
  }
  const bool is_separate = half_space.is_separate, is_exact = half_space.is_exact();
  model.add(std::move(half_space));
  // Draws that keep clear of rough or overlapping regions hit their like less often than they would a lone half-space.
  if (is_separate && (!is_exact || surrogates_.has_overlaps(0))) counted_ = {};
  return is_news ? probability : 0;
}

double WideSearch::take_over_regions(double rate) {
  std::vector<Located> wanted;
  for (const Index limit : surrogates_.limits()) {
    // The latest are at the settings that are most like this one.
    const std::vector<HalfSpace> known = surrogates_.model(limit).half_spaces();
    for (const HalfSpace& half_space : known) {
      if (half_space.setting == surrogates_.setting()) examined_regions_.insert(half_space.region);
    }
    for (auto other = known.rbegin(); other != known.rend(); ++other) {
      const bool is_needed = other->is_separate || surrogates_.model(limit).surrogate() == nullptr;
      if (is_needed && examined_regions_.insert(other->region).second) wanted.push_back({limit, *other});
    }
  }
  std::vector<std::optional<HalfSpace>> moved(wanted.size());
  context_.scheduler.together(std::ssize(wanted), [&](Index k) {
    constexpr int furthest_move = 3;  // in sigma; a region that has moved further out is negligible here
    const auto& [limit, other] = wanted[k];
    moved[k] = moved_half_space(other, probe_of(limit, std::bind_front(&WideSearch::probe, this)),
                                std::max(target_distance(rate), other.plane.distance) + furthest_move);
  });
  double probability = 0;
  for (std::size_t k = 0; k < moved.size(); ++k) {
    if (moved[k]) probability += add({wanted[k].limit, std::move(*moved[k])});
  }
  if (!wanted.empty()) surrogates_.fit(context_.history);
  return probability;
}

double WideSearch::advance(double rate, Index allowance, const RandomStream& stream,
                           const std::function<bool()>& should_stop) {
  double probability = 0;
  has_failures_left_ = true;
  has_nowhere_to_look_ = false;  // the surrogates have changed
  for (const Index end = spent_ + allowance; spent_ < end && !should_stop();) {
    const RandomStream own = stream.substream(spent_);
    const double known_rate = rate + probability;
    if (const Indices rows = unexplained_failures(); !rows.empty()) {
      // 1. Follow each failure that the surrogates do not explain to its region.
      probability += explain(rows, known_rate, own);
    } else if (const Indices deeper = deeper_than_predicted(); !deeper.empty()) {
      // 2. Then those whose margins are lower than the known planes predict.
      const Index known = regions_found_;
      probability += explain(deeper, known_rate, own);
      idle_value_leads_ = regions_found_ > known ? 0 : idle_value_leads_ + 1;
    } else if (missing_evidence(known_rate) > 0) {
      // 3. Then draw widely, until enough draws have passed.
      draw(known_rate, own);
    } else {
      has_failures_left_ = false;
      break;
    }
  }
  return probability;
}

}  // namespace yieldbench::audit
