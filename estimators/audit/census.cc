#include "estimators/audit/census.h"

#include <fmt/format.h>

namespace yieldbench::audit {
namespace {

/// The share of wide draws that should fail. More would lie in several regions at once, and fewer would cost more.
constexpr double share_if_apart = 0.42, share_if_overlapping = 0.22;
constexpr Index fewest_regions = 24, first_draws = 48;
/// Of the rate.
constexpr double standout_share = 0.05;

bool is_usable(const std::optional<WideSearch::Located>& found) {
  return found && found->half_space.slope > 0 && !found->half_space.is_rough();
}

/// 1 for each variable that has a part in the region.
Eigen::RowVectorXf own_variables(const HalfSpace& region) {
  constexpr double least_part = 0.02;
  return (region.first_plane.direction.array().abs() > least_part).cast<float>().transpose();
}

bool is_same(const HalfSpace& one, const HalfSpace& other) {
  constexpr double same_cosine = 0.98;
  return one.is_exact() && other.is_exact() ? one.first_plane.direction.dot(other.first_plane.direction) > same_cosine
                                            : own_variables(one) == own_variables(other);
}

std::vector<WideSearch::Located> known_regions(const SurrogateSet& surrogates) {
  std::vector<WideSearch::Located> all;
  for (const Index limit : surrogates.limits()) {
    for (const HalfSpace& region : surrogates.model(limit).half_spaces_here()) {
      if (region.is_separate) all.push_back({limit, region});
    }
  }
  return all;
}

}  // namespace

bool Census::is_due(const Context& context, const WideSearch& search, Index attempts) {
  // The first attempt counts the regions as if they never overlapped. Those that do show their number only by going on.
  constexpr Index first_at = 8, second_at = 40, last_at = 128;
  if (attempts == 0 && search.regions_found() >= first_at && search.failing_share() == 1) return true;
  return attempts <= 1 && search.regions_found() >= (context.surrogates.overlap_mostly() ? second_at : last_at);
}

void Census::draw_widely(Index count, const RandomStream& stream) {
  const Samples points = scale_ * context_.run.device.normals(stream, {0, count}, context_.dimension());
  const Margins margins = context_.probe(points);
  drawn_ += count;
  failed_ += margins.fails.count();
  append_rows(failures_, failures_among(points, margins));
  append_rows(margins_, rows_at(margins.values, margins.failing_rows()));
}

/// With regions at the distance b that seldom overlap, -ln(1 - h) = M Q(b / s), which gives the next scale s to try.
bool Census::choose_scale(const RandomStream& stream) {
  constexpr int most_trials = 6;
  const std::vector<WideSearch::Located> known = known_regions(context_.surrogates);
  const double distance =
      median(Vector::NullaryExpr(std::ssize(known), [&](Index k) { return known[k].half_space.plane.distance; }));
  const double wanted_share = context_.surrogates.overlap_mostly() ? share_if_overlapping : share_if_apart;
  double hit_chance = wanted_share / (2 * context_.tuning().census_from);
  for (int trial = 0; trial < most_trials; ++trial) {
    scale_ = std::max(1.0, -distance / normal_quantile(std::min(hit_chance, wanted_share)));
    drawn_ = failed_ = 0;
    failures_ = {};
    margins_ = {};
    draw_widely(first_draws, stream.substream(trial));
    const double factor = std::log(1 - wanted_share) / std::log(1 - (failed_ + 0.5) / (drawn_ + 1));
    if (std::abs(std::log(factor)) < 0.5) break;
    hit_chance *= factor;
  }
  const double regions = -std::log(1 - (failed_ + 0.5) / (drawn_ + 1)) / normal_cdf(-distance / scale_);
  // These draws chose the scale, so they are no fair count at it.
  drawn_ = failed_ = 0;
  return regions >= context_.tuning().census_from || !may_decline_;
}

std::vector<std::optional<WideSearch::Located>> Census::locate_near(const Samples& points, const RandomStream& stream) {
  constexpr float nudge = 0.08F, outwards = 1.02F;
  const Samples near =
      outwards * points + nudge * context_.run.device.normals(stream, {0, points.rows()}, points.cols());
  const Margins margins = context_.probe(near);
  const Indices failing = margins.failing_rows();
  auto found = search_.locate(rows_at(near, failing), rows_at(margins.values, failing), infinity, false, stream);
  decltype(found) located(points.rows());
  for (std::size_t j = 0; j < failing.size(); ++j) located[failing[j]] = std::move(found[j]);
  return located;
}

std::string_view Census::sample_regions(Index count, const RandomStream& stream) {
  for (int batch = 0; failures_.rows() < count; ++batch)
    draw_widely(3 * count, stream.substream("draws").substream(batch));
  auto located = search_.locate(failures_.topRows(count), margins_.topRows(count), infinity, false, stream);
  // A failure next to a tie between two flat regions gives a mixture of their slopes. One nearby mostly does not.
  const Indices mixed =
      indices_where(count, [&](Index k) { return !is_usable(located[k]) || !located[k]->half_space.is_exact(); });
  if (2 * std::ssize(mixed) < count) {
    const auto again = locate_near(rows_at(failures_, mixed), stream.substream("again"));
    for (std::size_t j = 0; j < mixed.size(); ++j) {
      if (is_usable(again[j])) located[mixed[j]] = again[j];
    }
  }
  for (auto& found : located) {
    is_usable(found) ? void(sample_.push_back({std::move(*found)})) : void(++unusable_);
  }
  failures_ = failures_.bottomRows(failures_.rows() - count).eval();
  margins_ = margins_.bottomRows(margins_.rows() - count).eval();
  return 5 * unusable_ > std::ssize(sample_) ? "many failures led to no clear region" : "";
}

/// Gaussian draws that are wide enough to hit a lone region always fail in one of the many. Draws whose variables all
/// have the same size, or are 0, can stop just short of the many, and still hit a region that is nearer.
std::string_view Census::find_standouts(const RandomStream& stream) {
  // Variables that are this far apart seldom belong to one part, and are moved together.
  constexpr Index stride = 13, signed_draws = 32, most_followed = 4, most_standouts = 12;
  constexpr double just_short = 0.95;
  std::vector<WideSearch::Located> candidates = known_regions(context_.surrogates);
  for (int round = 0;; ++round) {
    const std::size_t before = standouts_.size();
    for (WideSearch::Located& one : candidates) {
      const auto is_it = [&](const Member& other) { return is_same(one.half_space, other.half_space); };
      if (is_usable(one) && normal_cdf(-one.half_space.first_plane.distance) > standout_share * estimate_.p_fail &&
          one.half_space.shape != Shape::corner && std::ranges::none_of(standouts_, is_it))
        standouts_.push_back({std::move(one)});
    }
    if (std::ssize(standouts_) > most_standouts) return "too many regions stand out from the rest";
    if (round > 0 && standouts_.size() == before) return "";
    double of_all = infinity, of_few = infinity;
    for (const Member& region : sample_) {
      const SoftPlane& plane = region.half_space.first_plane;
      of_all = std::min(of_all, just_short * plane.distance / plane.direction.lpNorm<1>());
      of_few = std::min(of_few, just_short * plane.distance / plane.direction.lpNorm<Eigen::Infinity>());
    }
    Samples points =
        of_all *
        context_.run.device.normals(stream.substream(round), {0, signed_draws}, context_.dimension()).cwiseSign();
    append_rows<Samples>(points, Samples::NullaryExpr(2 * stride, points.cols(), [&](Index i, Index d) {
                           return static_cast<float>(d % stride != i / 2 ? 0 : i % 2 == 0 ? of_few : -of_few);
                         }));
    for (const Member& region : standouts_) points.array().rowwise() *= 1 - own_variables(region.half_space).array();
    const Margins margins = context_.probe(points);
    const Indices failing = margins.failing_rows();
    Indices worst;
    const Eigen::ArrayXXd values = rows_at(margins.values, failing);
    for (const Index j : least_indices(values.isNaN().select(-infinity, values).rowwise().minCoeff(), most_followed))
      worst.push_back(failing[j]);
    candidates.clear();
    for (auto& found : locate_near(rows_at(points, worst), stream.substream("locate").substream(round))) {
      if (found && !is_usable(found) &&
          normal_cdf(-found->half_space.plane.distance) > standout_share * estimate_.p_fail)
        return "a region that stands out has no slope";
      if (found) candidates.push_back(std::move(*found));
    }
  }
}

void Census::measure(const Member& region, Draws& draws, double scale, Index count, const RandomStream& stream) const {
  const HalfSpace& half_space = region.half_space;
  const auto& [direction, distance, spread] = half_space.first_plane;
  // Along the direction, in units of the scale: three in four from the tail beyond `edge`, the rest from N(b, 1).
  const double b = distance / scale, edge = b - std::max(0.0, spread - exact_spread / 2) / scale / 2;
  RandomSequence random(stream);
  Vector along(count), weights(count);
  for (Index i = 0; i < count; ++i) {
    const double t =
        random.uniform() < 0.75 ? -normal_quantile(random.uniform() * normal_cdf(-edge)) : b + random.normal();
    along[i] = t;
    weights[i] = 1 / (normal_cdf(-b) * ((t > edge ? 0.75 / normal_cdf(-edge) : 0) + 0.25 * std::exp(b * (t - b / 2))));
  }
  const Matrix noise =
      context_.run.device.normals(stream.substream("across"), {0, count}, direction.size()).cast<double>();
  const Samples points = (scale * (noise + (along - noise * direction) * direction.transpose())).cast<float>();
  const Matrix margins = context_.probe(points).values;
  const Indices failing = indices_where(count, [&](Index i) { return first_violated(margins.row(i)) == region.limit; });
  // Without the other regions' variables, the margin is this region's own.
  const Samples alone = half_space.is_exact()
                            ? Samples((scale * along(failing) * direction.transpose()).cast<float>())
                            : Samples(rows_at(points, failing) * own_variables(half_space).asDiagonal());
  Vector surpluses = Vector::Constant(count, -infinity);
  surpluses(failing) =
      (margins(failing, region.limit) - context_.probe(alone).values.col(region.limit)) / half_space.slope;
  append_rows(draws.weights, weights);
  append_rows(draws.surpluses, surpluses);
}

void Census::measure_all(const RandomStream& stream) {
  const Index sampled = std::ssize(sample_);
  context_.scheduler.together(2 * sampled + std::ssize(standouts_), [&](Index k) {
    const bool is_wide = k < sampled;
    Member& region = k < 2 * sampled ? sample_[k % sampled] : standouts_[k - 2 * sampled];
    Draws& draws = is_wide ? region.wide : region.nominal;
    // The wide mass varies more, and is divided by. A standout holds as much of the rate as many others.
    const Index lacking = draws_per_region_ * (is_wide           ? 2
                                               : k < 2 * sampled ? 1
                                                                 : fewest_regions / 2) -
                          draws.weights.size();
    if (lacking > 0) measure(region, draws, is_wide ? scale_ : 1, lacking, stream.substream(k));
  });
  update();
}

/// Another region can only lower a margin, so what raises it shows the noise from everything else.
double Census::tolerance() const {
  constexpr double least_tolerance = 0.005;
  double squares = 0, count = 0;
  for (const Member& region : sample_) {
    const Eigen::ArrayXd surpluses = finite_only(region.wide.surpluses);
    squares += surpluses.max(0).square().sum();
    count += (surpluses > -least_tolerance).count();
  }
  return least_tolerance + 3 * std::sqrt(squares / std::max(1.0, count));
}

void Census::update() {
  const double within = tolerance();
  const auto mean_and_variance = [&](const Draws& draws) {
    const Eigen::ArrayXd terms = draws.terms(within);
    return std::pair(terms.mean(), (terms - terms.mean()).square().mean() / (terms.size() - 1));
  };
  // m_k / w_k = a_k / f_k, with a_k = m_k / Q(b_k / s), and f_k the share of its half-space that region k holds when
  // wide.
  const Index count = std::ssize(sample_);
  Eigen::ArrayXd a(count), f(count), variance_of_a(count), variance_of_f(count);
  for (Index k = 0; k < count; ++k) {
    const HalfSpace& region = sample_[k].half_space;
    const bool stands_out =
        std::ranges::any_of(standouts_, [&](const Member& other) { return is_same(region, other.half_space); });
    const double ratio =
        stands_out ? 0 : normal_cdf(-region.first_plane.distance) / normal_cdf(-region.first_plane.distance / scale_);
    std::tie(a[k], variance_of_a[k]) = mean_and_variance(sample_[k].nominal);
    std::tie(f[k], variance_of_f[k]) = mean_and_variance(sample_[k].wide);
    a[k] *= ratio;
    variance_of_a[k] *= ratio * ratio;
  }
  // Each f_k is too rough to divide by. With d = f_k / mean f - 1, 1 / f_k is (1 - d + d^2) / mean f to second order,
  // and the true mean of d^2 is the observed one less that of the draws' noise.
  const Eigen::ArrayXd d = f / f.mean() - 1;
  const double noise_of_d = variance_of_f.mean() / std::pow(f.mean(), 2),
               true_square = std::max(0.0, d.square().mean() - noise_of_d);
  const double share = static_cast<double>(failed_) / drawn_, mean = (a * (1 - d + true_square)).mean() / f.mean();
  double rate = share * mean, variance_of_standouts = 0;
  for (const Member& region : standouts_) {
    const auto [part, variance] = mean_and_variance(region.nominal);
    rate += part * normal_cdf(-region.half_space.first_plane.distance);
    variance_of_standouts += variance * std::pow(normal_cdf(-region.half_space.first_plane.distance), 2);
  }
  // Each region moves the ratio of means by a_k / mean a - 1 - d_k.
  const double part = std::pow(share * mean / rate, 2), total = (a / a.mean() - 1 - d).square().mean() / (count - 1);
  const double of_draws = (variance_of_a.mean() / std::pow(a.mean(), 2) + noise_of_d) / count;
  variance_of_share_ = part * (1 - share) / failed_;
  variance_between_ = part * std::max(0.0, total - of_draws);
  variance_within_ = part * of_draws + variance_of_standouts / (rate * rate);
  estimate_ = Estimate::with_relative_error(rate, std::sqrt(variance_of_share_ + variance_between_ + variance_within_));
}

std::string_view Census::advance(const RandomStream& stream) {
  const bool is_start = scale_ == 0;
  if (is_start) {
    if (!choose_scale(stream.substream("scale"))) return "the regions are few enough to list";
    draw_widely(8 * first_draws, stream.substream("draws"));
  }
  // A third more of whatever takes the most off the variance for its cost. A region costs about 40 simulations to
  // locate.
  const double draws = 5.0 * draws_per_region_ * std::ssize(sample_), locating = 40.0 * std::ssize(sample_);
  const double by_share = variance_of_share_ / drawn_, by_draws = variance_within_ / draws,
               by_regions = (variance_between_ + variance_within_) / (draws + locating);
  std::string_view obstacle;
  if (is_start || by_regions > std::max(by_share, by_draws)) {
    obstacle = sample_regions(is_start ? fewest_regions : std::ssize(sample_) / 3, stream.substream("regions"));
  } else if (by_share > by_draws) {
    draw_widely(drawn_ / 3, stream.substream("draws"));
  } else {
    draws_per_region_ += draws_per_region_ / 3;
  }
  if (obstacle.empty()) measure_all(stream.substream("masses"));
  if (obstacle.empty() && is_start) obstacle = find_standouts(stream.substream("standouts"));
  if (!obstacle.empty()) return obstacle;
  if (is_start) measure_all(stream.substream("standouts' masses"));
  // In sigma. Beyond it, a failure cannot be told to belong to one region rather than another.
  constexpr double most_tolerance = 0.3;
  if (!(estimate_.p_fail > 0) || tolerance() > most_tolerance) return "the regions cannot be told apart";
  // Simulations times the squared figure of merit. Subset simulation has about 600.
  constexpr double most_effort = 400;
  if ((drawn_ + draws + locating) * std::pow(estimate_.fom, 2) > most_effort) return "its variance is too large";
  estimate_.may_stop = estimate_.fom <= context_.tuning().share_of_target * context_.run.target_fom();
  return "";
}

std::string Census::describe() const {
  return fmt::format(
      "the failure regions are too many to list, so the rate comes from a sample of {} of them. Draws that stop just "
      "short of "
      "those found {} nearer, but no bound can be given for a lone region that they missed.",
      sample_.size(), standouts_.empty() ? "none that is much" : fmt::format("{} much", standouts_.size()));
}

}  // namespace yieldbench::audit
