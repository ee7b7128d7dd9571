#include "estimators/audit/setting_audit.h"

#include "estimators/presampling/presamplers.h"
#include "estimators/sampling/stratified_pool.h"
#include "estimators/sampling/surrogate_loop.h"

namespace yieldbench::audit {
namespace {

constexpr Index least_pool = 4000, most_searches = 3, fewest_counted = 32;

}  // namespace

Samples spread_points(Index count, Index dimension, double scale, const RandomStream& stream) {
  Samples points = latin_normals(stream, count, dimension);
  RandomSequence random(stream.substream("scales"));
  for (auto row : points.rowwise()) row *= static_cast<float>(scale * (0.5 + 0.5 * random.uniform()));
  return points;
}

std::optional<Pool> SettingAudit::find_pool(const Run& run, const Beliefs& beliefs, const RandomStream& stream) const {
  if (beliefs.causes().empty()) return std::nullopt;
  // A round's pool need be no more exact than its few simulations make it.
  const Index size = std::max(least_pool, std::min(8 * spent_, 4'000'000 / (beliefs.dimension() + 50)));
  if (rounds_.empty() || rounds_.back().surrogate_rate >= least_common_rate / 3) {
    Pool pool = draw_common_pool(run, beliefs, size, stream.substream("common"));
    if (pool.rate() >= least_common_rate) return pool;
  }
  const Regions regions =
      find_regions(run, beliefs, stream.substream("regions"), {.chains = 400, .seeks_feared = rounds_.empty()});
  if (regions.are_empty()) return std::nullopt;
  Pool pool = draw_pool(run, beliefs, regions.proposal(), size + size / 2, stream.substream("pool"));
  if (!(pool.rate() > 0)) return std::nullopt;
  return pool;
}

Samples SettingAudit::propose(const Run& run, Beliefs& beliefs, Index count, const RandomStream& stream) {
  beliefs.look_at(setting_);
  // A surrogate that keeps predicting failures where none are found is no longer followed.
  const bool is_phantom = failures_ == 0 && spent_ > 150;
  if (const std::optional<Pool> pool = is_phantom ? std::nullopt : find_pool(run, beliefs, stream)) {
    stage_ = Stage::audit;
    picks_ = pick(*pool, count, stream.substream("picks"));
    typical_failures_ = beliefs.with_setting(pool->typical_failures(100));
    return picks_.points;
  }
  stage_ = searches_ < most_searches ? Stage::search : Stage::count;
  const Index dimension = beliefs.dimension();
  if (stage_ == Stage::count) return run.device.normals(stream, {0, count}, dimension);
  return spread_points(count, dimension, start_scale(dimension) * std::pow(1.4, searches_++), stream);
}

/// By age, whatever they showed. One surprise to a young surrogate would otherwise take hundreds of simulations to
/// dilute.
void SettingAudit::forget_early_rounds() {
  const double enough = std::max(48.0, 0.7 * static_cast<double>(spent_));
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
