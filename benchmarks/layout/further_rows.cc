#include "benchmarks/layout/further_rows.h"

namespace yieldbench {
namespace {

/// Of those that have runs.
Names problems_with_runs(const Exhibit& exhibit, const Findings& findings) {
  Names names;
  const Entries& corners = exhibit.axes[corner_axis];
  for (const Entry& problem : exhibit.axes[problem_axis]) {
    for (const Entry& corner : corners.empty() ? Entries(1) : corners) {
      const std::string name = Question::about(problem, {}, corner.name, "").problem;
      if (!findings.methods_on(name).empty()) names.push_back(name);
    }
  }
  return names;
}

bool is_guest_of(const Score& guest, const Score* host) {
  if (host == nullptr) return false;
  const auto terms = [](const Record& run) { return std::tie(run.max_sims, run.target_fom, run.jitter); };
  return guest.runs[0]->is_guest && terms(*guest.runs[0]) == terms(*host->runs[0]);
}

}  // namespace

Exhibit with_further_rows(Exhibit exhibit, const Findings& findings) {
  const Names problems = problems_with_runs(exhibit, findings);
  if (problems.empty()) return exhibit;
  Entries& methods = exhibit.axes[method_axis];
  const auto host =
      std::ranges::find_if(methods, [](const Entry& one) { return one.name.starts_with(default_estimator); });
  // An exhibit of the default method alone compares nothing.
  const Score* const host_score =
      host != methods.end() && methods.size() > 1 ? findings.find(problems[0], host->name) : nullptr;
  for (const std::string& label : findings.methods_on(problems[0])) {
    const auto has_run = [&](const std::string& problem) { return findings.find(problem, label) != nullptr; };
    if (std::ranges::count(methods, label, &Entry::name) > 0 || !std::ranges::all_of(problems, has_run)) continue;
    const auto printed =
        std::ranges::find(methods, replace_all(label, printed_size_marker, printed_marker), &Entry::name);
    if (printed != methods.end()) {
      methods.insert(printed, {label, label});
    } else if (exhibit.plot == Exhibit::Plot::leaderboard ||
               is_guest_of(*findings.find(problems[0], label), host_score)) {
      methods.push_back({label, label});
    }
  }
  return exhibit;
}

}  // namespace yieldbench
