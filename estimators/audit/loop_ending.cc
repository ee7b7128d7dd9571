// How the audit of a setting ends: with its checks passed, with a census, or by falling back on subset simulation.
#include <fmt/format.h>

#include "estimators/audit/cross_checks.h"
#include "estimators/audit/fallback.h"
#include "estimators/audit/loop.h"

namespace yieldbench::audit {
namespace {

/// Samples a level.
constexpr Index usual_level = 1000;

/// Of subset simulation, each a tenth of the last.
double levels_to(double rate) {
  constexpr double most_levels = 7;  // bounds what the audit may spend at very low rates
  return std::clamp(-std::log10(rate), 1.0, most_levels);
}

}  // namespace

double AuditLoop::fallback_cost() const {
  // Each level costs as much again, and adds as much variance again: cost = c (levels / fom)^2.
  constexpr double cost_per_level = 28;
  return cost_per_level *
         std::pow(levels_to(std::max(rough_rate(), search_.found_probability())) / context_.run.target_fom(), 2);
}

double AuditLoop::spending_limit() const {
  // Leaves the surrogates room to learn even where the fallback would be cheap.
  constexpr double least_limit = 600;
  return std::max(least_limit, context_.tuning().fallback_share * fallback_cost());
}

Index AuditLoop::affordable_level() const {
  // Larger levels have less bias, and are taken where the expected cost pays for 20 of them.
  const Index wanted = fallback_cost() > 20 * 2 * usual_level ? 2 * usual_level : usual_level;
  const double most = context_.run.simulator.remaining() / (2 - std::log10(rough_rate()));
  return most >= wanted ? wanted : most >= usual_level ? usual_level : 0;
}

std::string_view AuditLoop::objection() const {
  constexpr double patience = 1500;  // the audited simulations after which the projected cost is believed
  if (has_failed_check_) return "a cross-check found failures that it did not predict";
  if (is_accurate() && has_searched()) return {};
  // An audit that would take under half of the fallback's cost is left to finish.
  const double cost = fallback_cost();
  const bool is_nearly_done = least_projected_cost_ - audited() < cost / 2 && spent_ < cost && has_searched();
  const bool has_had_its_chance = audited() > patience + 3 * context_.dimension() && least_projected_cost_ > cost / 2;
  const bool is_slow = !is_nearly_done && (has_had_its_chance || spent_ > spending_limit());
  return is_slow && affordable_level() > 0 ? "it has not learnt the boundary" : "";
}

void AuditLoop::run_fallback() {
  Run& run = context_.run;
  if (!subset_) {
    run.warn(fmt::format("the surrogate was set aside, since {}. Subset simulation took over, at a higher cost.",
                         objection()));
    // Afresh, since runs that disagreed with the audit are no fair sample.
    subset_ =
        make_fallback(context_, std::max(usual_level, affordable_level()), run.random.substream("fallback " + name_));
  }
  subset_->enlarge_if_erratic(run.simulator.remaining() / (audit_.is_alone() ? 1 : 2));
  subset_->run_once();
  ++subset_runs_;
}

void AuditLoop::take_census(const RandomStream& stream) {
  if (!census_) {
    const bool is_last = Census::is_due(context_, search_, 1);
    census_ = std::make_unique<Census>(context_, search_, !is_last);
    censuses_ = is_last ? 2 : 1;
  }
  if (const std::string_view obstacle = census_->advance(stream); !obstacle.empty()) {
    log(fmt::format("no census, as {}", obstacle));
    census_.reset();
  } else if (census_->estimate().may_stop) {
    context_.run.warn(name_ + census_->describe());
  }
}

/// Where they do find something, it goes into the history for the search to explain, and the audit starts again.
bool AuditLoop::chains_find_nothing_new() {
  // An audit with more variance than this has a rough surrogate, whose errors may have long tails.
  constexpr double rough_variance = 2;
  // Three times the share that calibrated surrogates leave unforeseen.
  constexpr double most_unforeseen = 0.06;
  // Cost caps: on the chains, and on the failures that the search must explain.
  constexpr Index least_simulations = 300, most_kept = 12;
  const SurrogateSet& surrogates = context_.surrogates;
  // Verdicts alone do not show how a boundary bends away from its plane.
  const bool has_jumps = surrogates.is_common_among_half_spaces(
      [](const HalfSpace& one, const LimitModel&) { return one.is_separate && one.slope == 0; });
  if (audit_.recent_variance() < rough_variance && !has_jumps && !surrogates.has_rough_overlaps()) return true;
  log("check by chains");
  const Samples failures =
      continue_from_failures(context_, std::clamp(spent_ / 5, least_simulations, 4 * least_simulations),
                             context_.run.random.substream("chains " + name_).substream(chain_checks_++));
  const Indices unforeseen = unforeseen_among(failures, surrogates);
  if (std::ssize(unforeseen) <= most_unforeseen * failures.rows()) return true;
  const Indices kept =
      indices_where(std::ssize(unforeseen), [&](Index j) { return j % (1 + std::ssize(unforeseen) / most_kept) == 0; });
  context_.simulate_and_keep(rows_at(rows_at(failures, unforeseen), kept));
  restart("chains found failures that were not foreseen");
  return false;
}

void AuditLoop::check() {
  constexpr Index most_chain_checks = 4;  // a cost cap, since each that fails restarts the audit
  constexpr double common_rate = 1e-2;    // above it, the audit's own points reach every failure that matters
  const Estimate audited = audit_.estimate();
  const Tuning& tuning = context_.tuning();
  // 1. Failures that are moved further out must still fail.
  if (tuning.holes && !audit_.allows_for_holes() && regions_have_holes(context_)) {
    restart("a region has holes");
    audit_.allow_for_holes();
    return;
  }
  if (searches() && audited.p_fail > 0 && audited.p_fail < common_rate) {
    // 2. Markov chains from known failures must stay where the surrogates expect failure.
    if (tuning.chain_check && !chains_find_nothing_new()) {
      has_failed_check_ = chain_checks_ >= most_chain_checks;
      return;
    }
    // 3. Where a region is no half-space, subset simulation must agree.
    if (tuning.shape_check && has_unclear_shape(context_, audited.p_fail)) {
      log("check by subset simulation");
      const auto subset = make_fallback(context_, usual_level, context_.run.random.substream("cross-check " + name_));
      has_failed_check_ = !is_confirmed_by(*subset, context_.surrogates, audited);
    }
  }
  is_checked_ = !has_failed_check_;
}

}  // namespace yieldbench::audit
