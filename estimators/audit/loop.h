#pragma once

#include <deque>

#include "estimators/audit/census.h"
#include "estimators/audit/phases.h"
#include "estimators/audit/setting_audit.h"
#include "estimators/sampling/subset_simulation.h"

namespace yieldbench::audit {

/// The audit at one setting: a corner, a design, or the only one that there is. It goes through its phases a step at a
/// time, and logs its decisions.
class AuditLoop {
 public:
  /// `name` starts its lines in the log. Other loops may share the history and the surrogates.
  AuditLoop(Context context, SettingAudit audit, std::string name = "");
  AuditLoop(const AuditLoop&) = delete;
  AuditLoop& operator=(const AuditLoop&) = delete;

  /// Takes in what earlier runs have stored. The history must hold the start design.
  void take_stored(const SampleBatch& batch, const Margins& margins);
  /// One step of the present phase. A round of the audit has `count` simulations, or waits if that is 0.
  void advance(Index count, const RandomStream& stream);
  /// Measures, at this setting, the distance of each region that was found at others.
  void take_over_regions();

  Phase phase() const { return phase_; }
  /// It may stop only in the phase `done`, or in the fallback.
  Estimate estimate() const;
  /// The size of the next round, for a setting that has the batch to itself.
  Index next_count(Index least) const;
  /// All its simulations, and those of its present audit.
  Index spent() const { return spent_; }
  Index audited() const { return audit_.spent_since_restart(); }
  bool has_searched() const { return !searches() || search_.is_complete(rough_rate()); }
  /// Whether its estimate comes from the surrogates, and not from the census or the fallback.
  bool uses_surrogates() const { return !census_ && !subset_; }

 private:
  bool searches() const { return context_.run.options.flag("wide_search"); }
  bool is_accurate() const;
  double rough_rate() const;
  void log(std::string_view decision) const;
  Standing standing() const;
  void decide();
  void restart(std::string_view reason, double added_probability = 0);
  /// Takes the probability of regions that the search has added.
  void take_in(double found_probability);

  void audit(Index count, const RandomStream& stream);
  void search(const RandomStream& stream);
  void check();
  bool chains_find_nothing_new();
  void take_census(const RandomStream& stream);
  void run_fallback();

  double fallback_cost() const;
  double spending_limit() const;
  std::string_view objection() const;
  /// The samples of a level of subset simulation, or 0 if the budget does not cover one run.
  Index affordable_level() const;

  Context context_;
  std::string name_;
  Phase phase_ = Phase::audit;
  SettingAudit audit_;
  WideSearch search_;
  /// Each is null unless it is in use.
  std::unique_ptr<Census> census_;
  std::unique_ptr<SubsetEstimator> subset_;
  bool is_search_due_ = false, is_checked_ = false, has_failed_check_ = false;
  Index spent_ = 0, chain_checks_ = 0, subset_runs_ = 0, censuses_ = 0, distrusts_ = 0;
  /// The simulations that the audit would need in all.
  double least_projected_cost_ = infinity;
  /// Of the regions that were found since the rounds began.
  double unaudited_probability_ = 0;
};

/// `wide_search`, and the tuning, after a method's own options.
std::vector<Option> with_audit_options(std::vector<Option> own, const Tuning& defaults = {});

}  // namespace yieldbench::audit
