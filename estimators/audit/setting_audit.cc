#include "estimators/audit/setting_audit.h"

#include "estimators/presampling/presamplers.h"
#include "estimators/sampling/stratified_pool.h"
#include "estimators/sampling/surrogate_loop.h"

namespace yieldbench::audit {
namespace {

/// A pool costs no simulation, so it is never small.
constexpr Index least_pool = 4000, least_chains = 600;
/// The plain draws that must pass before a rate of 0 may be reported.
constexpr Index fewest_counted = 32;
/// What a pool's size times the square of the target rises to. A cost cap.
constexpr double most_pool_effort = 100;
/// A stratified pool with a larger relative error gives way to importance sampling on the regions.
constexpr double most_common_error = 0.1;
/// Bounds a pool's memory.
constexpr Index most_numbers = 4'000'000;

}  // namespace

Samples spread_points(Index count, Index dimension, double scale, const RandomStream& stream) {
  Samples points = latin_normals(stream, count, dimension);
  RandomSequence random(stream.substream("scales"));
  for (auto row : points.rowwise()) row *= static_cast<float>(scale * (0.5 + 0.5 * random.uniform()));
  return points;
}

std::optional<Pool> SettingAudit::find_pool(const Run& run, const SurrogateSet& surrogates,
                                            const RandomStream& stream) const {
  if (surrogates.causes().empty()) return std::nullopt;
  // A pool's own error should be small beside the target or, among many settings, beside that of its few simulations.
  constexpr double largest_pool = 1e6;  // a cost cap
  constexpr Index points_per_simulation = 8;
  constexpr Index numbers_beside_variables = 50;  // an allowance for what else is held for each point
  const auto wanted = is_alone_
                          ? static_cast<Index>(std::min(largest_pool, pool_effort_ / std::pow(run.target_fom(), 2)))
                          : points_per_simulation * spent_;
  const Index most = most_numbers / (surrogates.dimension() + numbers_beside_variables),
              size = std::max(least_pool, std::min(wanted, most));

  // A common failure needs no search for its regions. A lone setting can afford that search up to a higher rate.
  constexpr int alone_factor = 30;
  constexpr int tried_within = 3;  // the last round's rate is rough
  const double common_rate = is_alone_ ? alone_factor * least_common_rate : least_common_rate;
  if (rounds_.empty() ? !is_alone_ : rounds_.back().surrogate_rate >= common_rate / tried_within) {
    Pool pool = draw_common_pool(run, surrogates, size, stream.substream("common"));
    // Its strata lie along one direction, and so serve one region.
    if (pool.rate() >= common_rate && pool.variance() < std::pow(most_common_error * pool.rate(), 2)) return pool;
  }

  // A rare one is drawn by importance sampling, from Gaussians on its regions.
  constexpr Index chains_among_settings = 400;  // a cost cap
  const RegionSearch search =
      is_alone_ ? RegionSearch() : RegionSearch{.chains = chains_among_settings, .seeks_pessimistic = rounds_.empty()};
  const Regions regions = find_regions(run, surrogates, stream.substream("regions"), search);
  if (regions.are_empty()) return std::nullopt;
  Pool pool;
  if (regions.scattered.empty()) {
    pool = draw_resident_pool(run, surrogates, regions.proposal(), is_alone_ ? size : size + size / 2,
                              stream.substream("pool"));
  } else {
    // Chains give a relative variance of about 60 over their number, which should be a third of the audit's.
    constexpr int chains_times_variance = 180;
    constexpr double points_per_chain = 6.0;  // an allowance, for the bound on memory
    const double chains =
        rounds_.empty() ? 0 : chains_times_variance * rounds_.back().simulations / rounds_.back().relative_variance();
    pool = draw_scattered_pool(run, surrogates, regions, size / 2,
                               std::max(least_chains, static_cast<Index>(std::min(chains, most / points_per_chain))),
                               stream.substream("pool"));
  }
  if (!(pool.rate() > 0)) return std::nullopt;
  return pool;
}

Samples SettingAudit::propose(const Run& run, SurrogateSet& surrogates, Index count, const RandomStream& stream) {
  const ScopedTimer timer = run.device.time_sampling();
  surrogates.look_at(setting_);
  // A surrogate that keeps predicting failures where none are found is checked by wider draws, and then not followed.
  // The simulations without a failure that lead to each are cost caps.
  constexpr Index between_searches = 48, patience_alone = 400, patience_among_settings = 150;
  const bool is_unconfirmed =
      failures_ == 0 && (spent_ - searched_at_ >= between_searches ||
                         spent_since_restart() > (is_alone_ ? patience_alone : patience_among_settings));
  std::optional<Pool> pool = is_unconfirmed ? std::nullopt : find_pool(run, surrogates, stream);
  if (!is_unconfirmed) predicts_no_failure_ = !pool;
  kept_share_ = surrogates.tuning().kept_share;
  if (pool) {
    stage_ = Stage::audit;
    pool->has_holes = has_holes_;
    pool->has_long_tails = surrogates.tuning().long_tails && surrogates.has_rough_overlaps();
    picks_ = pick(*pool, count, stream.substream("picks"));
    const Round& round = picks_.round;
    // Later pools are larger if this one's error counts beside both the audit's and the target.
    constexpr double most_of_target = 0.6;
    if (round.pool_variance >
        std::max(round.predicted_variance / 2, std::pow(most_of_target * run.target_fom() * round.scale, 2)))
      pool_effort_ = most_pool_effort;
    constexpr Index typical_count = 100;  // gives the share of failed simulations in steps of 1%
    typical_failures_ = surrogates.with_setting(pool->typical_failures(typical_count));
    return picks_.points;
  }
  // Without a pool: a few designs, each wider than the last, and then plain Monte Carlo. By trial.
  constexpr Index searches_alone = 5, searches_among_settings = 3;
  constexpr double widening = 1.35;
  stage_ = surrogates.tuning().widenings && searches_ < (is_alone_ ? searches_alone : searches_among_settings)
               ? Stage::search
               : Stage::count;
  const Index dimension = surrogates.dimension();
  if (stage_ == Stage::count) return run.device.normals(stream, {0, count}, dimension);
  searched_at_ = spent_ + count;
  return spread_points(count, dimension, start_scale(dimension) * std::pow(widening, ++searches_), stream);
}

double SettingAudit::recent_variance() const {
  constexpr Index recent_rounds = 3;  // the fewest whose median ignores one outlier
  const Index count = std::min<Index>(recent_rounds, std::ssize(rounds_));
  return count == 0
             ? infinity
             : median(Vector::NullaryExpr(count, [&](Index k) { return rounds_.rbegin()[k].relative_variance(); }));
}

void SettingAudit::restart(double added_probability) {
  rounds_.clear();
  estimate_ = Estimate::with_relative_error(estimate_.p_fail + added_probability, infinity);
  restarted_at_ = searched_at_ = spent_;
}

void SettingAudit::allow_for_holes() {
  has_holes_ = true;
  // The surrogates' uncertainty does not cover holes, so only the picks can measure them.
  constexpr int audit_growth = 4;
  rule_.fewest_audited *= audit_growth;
  restart(0);
}

/// Drops the oldest rounds, whatever they showed. One surprise to a young surrogate would otherwise take hundreds of
/// simulations to dilute.
void SettingAudit::forget_early_rounds() {
  constexpr double fewest_kept = 48.0;  // by trial
  const double enough = std::max(fewest_kept, kept_share_ * static_cast<double>(spent_since_restart()));
  double kept = 0;
  auto first = rounds_.end();
  while (first != rounds_.begin() && kept < enough) kept += (--first)->simulations;
  rounds_.erase(rounds_.begin(), first);
}

void SettingAudit::settle(const Run& run, const History& history, const Flags& fails) {
  spent_ += fails.size();
  failures_ += fails.count();
  if (stage_ == Stage::audit) {
    rounds_.push_back(picks_.settle(fails));
    forget_early_rounds();
    estimate_ = failures_ > 0 ? combine_rounds(rounds_, run.target_fom(), rule_) : Estimate();
    if (run.simulator.failed_simulations_fail()) {
      estimate_.failed_simulation_share = share_near_failed_simulations(history, typical_failures_);
    }
  } else if (stage_ == Stage::count) {
    counted_ += fails.size();
    counted_failures_ += fails.count();
    estimate_ = Estimate::from_counts(counted_failures_, counted_);
    if (counted_failures_ == 0) estimate_.may_stop = counted_ >= fewest_counted;
  }
}

}  // namespace yieldbench::audit
