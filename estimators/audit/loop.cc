#include "estimators/audit/loop.h"

#include <fmt/format.h>

namespace yieldbench::audit {
namespace {

/// A process that needs under about 200 simulations is left without rivals, which would only cost time.
constexpr Index spent_before_rivals = 36;
/// An estimate with a lower figure of merit gives at least the rate's order of magnitude.
constexpr double informative_fom = 0.5;

}  // namespace

std::vector<Option> with_audit_options(std::vector<Option> own, const Tuning& defaults) {
  own.push_back(
      Option::flag("wide_search", true,
                   "look far out for unknown failure regions; false suits a circuit that fails in one way only"));
  return defaults.options(std::move(own));
}

AuditLoop::AuditLoop(Context context, SettingAudit audit, std::string name)
    : context_(std::move(context)),
      name_(std::move(name)),
      audit_(std::move(audit)),
      search_(context_, audit_.is_alone()) {
  context_.simulate = [this, simulate = context_.simulate](const Samples& points, double scale) {
    spent_ += points.rows();
    Margins margins = simulate(points, scale);
    // Other settings may have had their turn meanwhile.
    if (context_.surrogates.setting() != audit_.setting()) context_.surrogates.look_at(audit_.setting());
    return margins;
  };
  context_.surrogates.look_at(audit_.setting());
}

void AuditLoop::take_stored(const SampleBatch& batch, const Margins& margins) {
  if (batch.size() == 0) return;
  const Samples design = context_.variables_at(rows_at_setting(context_.history.points(), audit_.setting()));
  // A process is fitted to the latest rows, so those nearest a limit come last.
  const Eigen::ArrayXXd scaled = margins.values * context_.history.margin_scales().cwiseInverse().asDiagonal();
  for (const Index i : ascending_order(-scaled.isNaN().select(infinity, scaled).rowwise().minCoeff().abs())) {
    const Samples point = batch.points.row(i);
    if (((design.rowwise() - point.row(0)).array() == 0).rowwise().all().any()) continue;
    const Margins own{margins.values.row(i), margins.fails.segment(i, 1)};
    batch.draw_scales[i] > 0 ? search_.take_draws(point, own, batch.draw_scales[i])
                             : context_.history.add(context_.surrogates.with_setting(point), own);
  }
}

bool AuditLoop::is_accurate() const {
  const Estimate& estimate = audit_.estimate();
  return estimate.may_stop && (estimate.fom <= context_.run.target_fom() || estimate.p_fail == 0);
}

/// Sets how unlikely a region must be to be ignored.
double AuditLoop::rough_rate() const {
  // With no better idea, the search goes as far as it would for a memory cell.
  constexpr double without_estimate = 1e-7;
  const Estimate& estimate = audit_.estimate();
  const double rate = estimate.p_fail + unaudited_probability_;
  return rate == 0                        ? without_estimate
         : estimate.fom < informative_fom ? rate
                                          : std::clamp(rate, without_estimate / 10, without_estimate * 100);
}

Estimate AuditLoop::estimate() const {
  Estimate estimate = audit_.estimate();
  estimate.may_stop = false;
  // The audit's estimate stands until what takes its place has one.
  if (const Estimate other = census_   ? census_->estimate()
                             : subset_ ? subset_->estimate()
                                       : Estimate();
      other.p_fail > 0)
    estimate = other;
  if (subset_) {
    // If this many runs of subset simulation have found no failure, more are unlikely to.
    constexpr Index enough_runs = 3;
    if (subset_->estimate().p_fail == 0 && subset_runs_ >= enough_runs) estimate = {.may_stop = true};
    return estimate;
  }
  estimate.may_stop = phase_ == Phase::done;
  if (!searches() || census_ || has_failed_check_) return estimate;
  estimate.missed_region_bound = search_.missed_region_bound();
  // The surrogates reach no failure, and the margins would have shown the way to one.
  if (estimate.may_stop && estimate.p_fail == 0 && audit_.predicts_no_failure() && !margins_are_flat(context_.history))
    estimate.ci95.high = std::clamp(estimate.missed_region_bound, least_estimated_rate, estimate.ci95.high);
  return estimate;
}

Index AuditLoop::next_count(Index least) const {
  // Flat half-spaces have little to learn between rounds, so the fewest picks that could end the audit go at once.
  if (audited() == 0 && search_.finds_flat_regions() && has_searched())
    return std::max(least, static_cast<Index>(context_.tuning().fewest_audited) + least / 3);
  // Batches grow with the audit, so that refits are few and the last batch overshoots by little.
  return std::max(least, static_cast<Index>(audited() * context_.tuning().batch_growth));
}

void AuditLoop::log(std::string_view decision) const { context_.run.log(name_ + std::string(decision)); }

Standing AuditLoop::standing() const {
  constexpr double useless_variance = 1000;  // relative, of one simulation; five times that of subset simulation
  // The surrogates know no failure though there is one, or three rounds have left them of no use.
  const bool is_lost = audit_.is_auditing()
                           ? audit_.spent() >= spent_before_rivals && audit_.recent_variance() > useless_variance
                           : context_.history.failure_count() > 0;
  const std::string_view against = objection();
  return {.is_accurate = is_accurate(),
          .is_search_due = searches() && (is_search_due_ || is_accurate() || is_lost ||
                                          audit_.spent() >= context_.tuning().audited_before_search),
          .has_searched = has_searched(),
          .is_checked = is_checked_,
          .has_leads = search_.finds_flat_regions() && search_.has_failures_left() && spent_ < spending_limit(),
          .wants_census = searches() && !has_searched() && Census::is_due(context_, search_, censuses_),
          .is_census_open = census_ != nullptr,
          .is_census_accurate = census_ && census_->estimate().may_stop,
          .objection = against,
          .can_pay_for_fallback = affordable_level() > 0};
}

void AuditLoop::decide() {
  static constexpr std::array names{"audit", "search", "check", "census", "fallback", "done"};
  const Standing now = standing();
  const Phase last = std::exchange(phase_, next_phase(phase_, now));
  // The audit and the search take turns for as long as both go on.
  const bool is_routine = phase_ == last || (phase_ <= Phase::search && last <= Phase::search && is_search_due_);
  if (!is_routine) log(names[static_cast<int>(phase_)]);
  is_search_due_ = now.is_search_due;
}

void AuditLoop::restart(std::string_view reason, double added_probability) {
  if (audited() > 0) log(fmt::format("restart, as {}", reason));
  audit_.restart(added_probability);
  is_checked_ = false;
}

void AuditLoop::take_in(double found_probability) {
  unaudited_probability_ += found_probability;
  // Earlier rounds did not reach the new regions.
  if (unaudited_probability_ > context_.tuning().ignorable_share * audit_.estimate().p_fail)
    restart("the search found new regions", std::exchange(unaudited_probability_, 0));
}

void AuditLoop::take_over_regions() {
  context_.surrogates.look_at(audit_.setting());
  if (!uses_surrogates() || audit_.setting().size() == 0) return;
  take_in(search_.take_over_regions(rough_rate()));
  if (phase_ >= Phase::check) decide();
}

void AuditLoop::audit(Index count, const RandomStream& stream) {
  Run& run = context_.run;
  SurrogateSet& surrogates = context_.surrogates;
  // 1. Refit the surrogates.
  constexpr double good_variance = 1.5;
  const Round* const last = audit_.latest_round();
  surrogates.fit(context_.history, audit_.spent() >= spent_before_rivals &&
                                       (last == nullptr || last->relative_variance() > good_variance));

  // 2. Draw a pool, pick from it, and simulate the picks.
  const Samples points = audit_.propose(run, surrogates, run.simulator.affordable(count), stream);
  for (const std::string& change : surrogates.take_changes()) log(change);
  const Margins margins = context_.simulate_and_keep(points);

  // 3. Correct the surrogates' answer, and score them on the picks before they are fitted to them.
  audit_.settle(run, context_.history, margins.fails);
  search_.expects_no_failure = audit_.predicts_no_failure();
  search_.knows_rate = audit_.estimate().p_fail > 0 && audit_.estimate().fom < informative_fom;
  // The audit needs n (fom / target)^2 simulations. One bad round must not condemn it, so that at most doubles.
  least_projected_cost_ =
      std::min(2 * least_projected_cost_, audited() * std::pow(audit_.estimate().fom / run.target_fom(), 2));
  const ScopedTimer timer = run.time_training();
  if (audit_.is_auditing()) surrogates.score(points, margins.values);
}

void AuditLoop::search(const RandomStream& stream) {
  // A surrogate that is unsure of every failure explains none, so a few are looked into as if they had been surprises.
  constexpr double poor_variance = 20;  // four times that of plain importance sampling
  const auto is_poor = [&] {
    return context_.tuning().distrust && audit_.latest_round() != nullptr && audit_.recent_variance() > poor_variance;
  };
  // One is followed early if many draws fail where the surrogates expected a pass. It may be the first of many flat
  // regions.
  const auto is_belied = [&] { return distrusts_ == 0 && is_poor() && search_.failing_share() > 0.25; };
  if (is_belied() || (distrusts_ < 2 && is_poor() && has_searched())) {
    constexpr Index followed_failures = 3;  // a cost cap
    log("the surrogates explain too little, so their failures are followed");
    distrusts_ = has_searched() ? 2 : 1;
    search_.distrust_surrogates(has_searched() ? followed_failures : 1);
  }
  if (is_poor() && has_searched()) {
    for (const Index limit : context_.surrogates.limits()) context_.surrogates.model(limit).prefer_half_spaces();
  }
  // Rounds of the audit come between, in which a better surrogate may take over. None is better than flat half-spaces.
  constexpr double least_allowance = 100, allowed_share = 0.33;
  const double allowance =
      std::max(least_allowance,
               std::min(spending_limit() - spent_, search_.finds_flat_regions() ? infinity : allowed_share * spent_));
  try {
    take_in(search_.advance(rough_rate(), static_cast<Index>(allowance), stream,
                            [&] { return is_belied() || Census::is_due(context_, search_, censuses_); }));
  } catch (const BudgetExhausted&) {
    context_.run.warn("the budget ended during the search for other failure regions, so the rate may be higher.");
    throw;
  }
}

void AuditLoop::advance(Index count, const RandomStream& stream) {
  take_over_regions();
  switch (phase_) {
    case Phase::audit:
      if (count > 0) audit(count, stream);
      break;
    case Phase::search: search(stream); break;
    case Phase::check: check(); break;
    case Phase::census: take_census(stream); break;
    case Phase::fallback: run_fallback(); break;
    case Phase::done: break;
  }
  decide();
}

}  // namespace yieldbench::audit
