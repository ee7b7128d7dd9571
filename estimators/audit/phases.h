#pragma once

#include <string_view>

namespace yieldbench::audit {

/// What the audit of one setting does next. docs/audit.md explains each.
enum class Phase { audit, search, check, census, fallback, done };

/// All that decides the next phase.
struct Standing {
  /// The audit meets its stopping rule.
  bool is_accurate = false;
  bool is_search_due = false, has_searched = false, is_checked = false;
  /// The search is finding flat regions, which no round of the audit would improve on.
  bool has_leads = false;
  /// The regions are too many to list, and no census has been tried.
  bool wants_census = false;
  bool is_census_open = false, is_census_accurate = false;
  /// Why the surrogates should be set aside. Empty if they should not.
  std::string_view objection;
  bool can_pay_for_fallback = false;
};

inline Phase next_phase(Phase last, const Standing& now) {
  if (last == Phase::fallback) return Phase::fallback;
  if (now.is_census_open) return now.is_census_accurate ? Phase::done : Phase::census;
  // Each round of the audit may have met failures that the search must explain.
  if (last == Phase::audit && now.is_search_due) return Phase::search;
  if (now.objection.empty() && now.is_accurate && now.has_searched) return now.is_checked ? Phase::done : Phase::check;
  if (now.wants_census) return Phase::census;
  if (!now.objection.empty() && now.can_pay_for_fallback) return Phase::fallback;
  return !now.has_searched && (now.is_accurate || now.has_leads) ? Phase::search : Phase::audit;
}

}  // namespace yieldbench::audit
