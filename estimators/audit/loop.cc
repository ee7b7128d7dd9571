#include "estimators/audit/loop.h"

#include <fmt/format.h>

#include "estimators/audit/subset_guide.h"

namespace yieldbench::audit {
namespace {

/// An audit that is not done by then is not waited for, since what the surrogates lack may be what holds it up.
constexpr Index audited_before_search = 96;

/// About what subset simulation takes: each tenfold level costs as much again, and adds as much variance again.
double subset_cost(double rate, double target_fom) {
  constexpr double cost_of_a_level = 28;
  return cost_of_a_level * std::pow(std::clamp(-std::log10(rate), 1.0, 7.0) / target_fom, 2);
}

}  // namespace

Option wide_search_option() {
  return Option::flag("wide_search", true, "look far out for unknown failure regions; false suits a circuit that fails in one way only");
}

Index AuditLoop::add_setting(SettingAudit audit) {
  const Index number = std::ssize(settings_);
  settings_.push_back({std::move(audit), WideSearch(run_, history_, beliefs_, simulator_at(number))});
  return number;
}

Margins AuditLoop::simulate(const Samples& points, const Indices& setting_of) {
  // The last of the budget is spent even on a batch that it cuts short, so that a run never ends with some left.
  if (const Index count = run_.simulator.affordable(points.rows()); count < points.rows()) {
    simulate_(points.topRows(count), Indices(setting_of.begin(), setting_of.begin() + count));
    throw BudgetExhausted();
  }
  for (const Index setting : setting_of) ++settings_[setting].spent;
  return simulate_(points, setting_of);
}

WideSearch::Simulate AuditLoop::simulator_at(Index setting) {
  return [this, setting](const Samples& points) { return simulate(points, Indices(points.rows(), setting)); };
}

Margins AuditLoop::simulate_and_keep(const Samples& points, const Indices& setting_of) {
  Margins margins = simulate(points, setting_of);
  Samples rows(points.rows(), points.cols() + settings_.front().audit.setting().size());
  for (Index i = 0; i < rows.rows(); ++i) rows.row(i) = at_setting(points.row(i), settings_[setting_of[i]].audit.setting());
  history_.add(rows, margins);
  return margins;
}

bool AuditLoop::is_accurate(const Setting& setting) const {
  const Estimate& estimate = setting.audit.estimate();
  return estimate.may_stop && (estimate.fom <= run_.target_fom() || estimate.p_fail == 0) && setting.contradictions == 0;
}

/// Sets how unlikely a region must be to be ignored.
double AuditLoop::rough_rate(const Setting& setting) const {
  // With no better idea, the search goes as far as it would for a memory cell.
  constexpr double without_estimate = 1e-7, least_unchecked = 1e-8;
  const Estimate& estimate = setting.audit.estimate();
  const double rate = estimate.p_fail + setting.unaudited_probability;
  return rate == 0 ? without_estimate : estimate.fom < 0.5 ? rate : std::max(rate, least_unchecked);
}

Estimate AuditLoop::estimate(Index number) const {
  const Setting& setting = settings_[number];
  Estimate estimate = setting.subset ? setting.subset->estimate() : setting.audit.estimate();
  if (setting.subset) {
    estimate.may_stop = estimate.may_stop || setting.is_negligible;
  } else {
    estimate.may_stop = estimate.may_stop && setting.contradictions == 0 && (!searches() || setting.search.is_complete(rough_rate(setting)));
  }
  if (searches()) estimate.missed_region_bound = setting.search.missed_region_bound();
  return estimate;
}

Index AuditLoop::next_count(Index number, Index least) const {
  return run_.simulator.affordable(std::max(least, audited(number) / 7));
}

void AuditLoop::take_in(Setting& setting, const WideSearch::Findings& findings) const {
  constexpr double ignorable_share = 0.02;
  setting.catching_up = findings.simulations_on_curves / 2;
  setting.unaudited_probability += findings.probability;
  if (setting.unaudited_probability <= ignorable_share * setting.audit.estimate().p_fail) return;
  setting.audit.restart(std::exchange(setting.unaudited_probability, 0));
  setting.contradictions = 0;
}

void AuditLoop::take_over_regions(Index number) {
  Setting& setting = settings_[number];
  beliefs_.look_at(setting.audit.setting());
  const Index catching_up = setting.catching_up;
  take_in(setting, setting.search.take_over_regions(rough_rate(setting)));
  setting.catching_up = catching_up;
}

void AuditLoop::audit_together(const Indices& counts, const RandomStream& stream) {
  // A process that needs under about 150 simulations is left without rivals, which would only cost time.
  const bool tries_rivals = std::ranges::any_of(settings_, [&](const Setting& setting) {
    const Round* round = setting.audit.latest_round();
    return setting.audit.spent() >= 24 && !is_accurate(setting) && (round == nullptr || round->relative_variance() > 1);
  });
  {
    const ScopedTimer timer = run_.time_training();
    beliefs_.fit(history_, tries_rivals);
  }
  Samples points(0, beliefs_.dimension());
  Indices setting_of, taken(counts.size());
  for (Index k = 0; k < std::ssize(counts); ++k) {
    Setting& setting = settings_[k];
    if (counts[k] == 0) continue;
    taken[k] = std::min(counts[k] + std::exchange(setting.catching_up, 0), run_.simulator.remaining() - points.rows());
    if (taken[k] == 0) continue;
    append_rows(points, setting.audit.propose(run_, beliefs_, taken[k], stream.substream(k)));
    setting_of.insert(setting_of.end(), taken[k], k);
    setting.contradictions = beliefs_.contradict(history_) ? setting.contradictions + 1 : 0;
  }
  const Margins margins = simulate_and_keep(points, setting_of);
  for (Index k = 0, first = 0; k < std::ssize(counts); first += taken[k++]) {
    if (taken[k] == 0) continue;
    SettingAudit& audit = settings_[k].audit;
    audit.settle(run_, history_, margins.fails.segment(first, taken[k]));
    const ScopedTimer timer = run_.time_training();
    beliefs_.look_at(audit.setting());
    if (audit.is_auditing()) beliefs_.score(points.middleRows(first, taken[k]), margins.values.middleRows(first, taken[k]));
  }
}

void AuditLoop::search(Index number, const RandomStream& stream) {
  constexpr Index least_allowance = 100;
  Setting& setting = settings_[number];
  const bool is_lost = !setting.audit.is_auditing() && history_.failure_count() > 0;
  setting.is_searching = setting.is_searching || is_accurate(setting) || is_lost || setting.audit.spent() >= audited_before_search;
  if (!setting.is_searching) return;
  beliefs_.look_at(setting.audit.setting());
  // Rounds of the audit come between, in which a better surrogate may take over.
  take_in(setting, setting.search.advance(rough_rate(setting), std::max(least_allowance, setting.spent / 3), stream));
}

std::optional<std::string_view> AuditLoop::reason_to_fall_back(const Setting& setting) const {
  constexpr Index most_contradictions = 6;
  // With these shares of subset simulation's cost, the whole stays under one and a half times that.
  constexpr double most_spent = 0.3, most_projected = 0.5;
  const Estimate& estimate = setting.audit.estimate();
  if (is_accurate(setting) && estimate.p_fail > 0 && (!searches() || setting.search.is_complete(rough_rate(setting)))) return std::nullopt;
  if (setting.contradictions >= most_contradictions) return "it contradicts its own data";
  const double cost = subset_cost(rough_rate(setting), run_.target_fom());
  const auto audited = static_cast<double>(setting.audit.spent_since_restart());
  const double projected = audited * std::pow(estimate.fom / run_.target_fom(), 2);
  const bool has_had_its_chance = audited > 1500 + 3.0 * beliefs_.dimension();
  if (setting.spent > std::max(1000.0, most_spent * cost) || (has_had_its_chance && projected > most_projected * cost))
    return "it has not learnt the boundary";
  return std::nullopt;
}

void AuditLoop::fall_back(Index number, std::string_view reason) {
  const std::string warning = fmt::format("the surrogate was set aside, since {}. Subset simulation took over, at a higher cost.", reason);
  if (std::ranges::count(run_.warnings(), warning) == 0) run_.warn(warning);
  beliefs_.look_at(settings_[number].audit.setting());
  settings_[number].subset.emplace(simulator_at(number), run_.device, run_.random.substream("subset").substream(number),
                                   SubsetSimulation::Settings{.dimension = beliefs_.dimension(), .guide = subset_guide(beliefs_, history_)});
}

void AuditLoop::advance(const Indices& counts, const RandomStream& stream) {
  const Indices taking_part = indices_where(std::ssize(counts), [&](Index k) { return counts[k] > 0; });
  Indices audited_counts(counts.size());
  for (const Index k : taking_part) {
    if (settings_[k].subset) continue;
    take_over_regions(k);
    if (!is_accurate(settings_[k])) audited_counts[k] = counts[k];
  }
  if (std::ranges::max(audited_counts) > 0) audit_together(audited_counts, stream);
  try {
    for (const Index k : taking_part) {
      Setting& setting = settings_[k];
      if (setting.subset) {
        setting.is_negligible = !setting.subset->descend();
        continue;
      }
      if (searches()) search(k, stream.substream("search").substream(k));
      if (const auto reason = reason_to_fall_back(setting)) fall_back(k, *reason);
    }
  } catch (const BudgetExhausted&) {
    // The caller still reports this round's audit, and then finds the budget spent.
    if (searches() && std::ranges::any_of(taking_part, [&](Index k) { return !settings_[k].subset; }))
      run_.warn("the budget ended during the search for other failure regions, so the rate may be higher.");
  }
}

}  // namespace yieldbench::audit
