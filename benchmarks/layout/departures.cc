#include "benchmarks/layout/departures.h"

#include <set>

namespace yieldbench {
namespace {

std::string help_of(const Record& run, const std::string& option) {
  const auto& methods = methods_for(run.task);
  const auto method = methods.find(run.estimator);
  if (method == methods.end()) return "not a built-in method";
  const auto found = std::ranges::find(method->second.options, option, &Option::name);
  return found == method->second.options.end() ? "no longer an option" : found->help;
}

}  // namespace

Table departure_table(const Findings& findings) {
  std::set<Names> rows;
  for (const std::string& problem : findings.problems()) {
    for (const std::string& label : findings.methods_on(problem)) {
      const Score* const printed = findings.find(problem, findings.printed_form({.problem = problem, .method = label}));
      const Record& best = *findings.find(problem, label)->runs.front();
      if (printed == nullptr || best.jitter > 0) continue;
      for (const auto& [option, value] : printed->runs.front()->options) {
        if (option == "profile" || !best.options.contains(option) || best.options.at(option) == value) continue;
        rows.insert({best.estimator, option, to_text(value), to_text(best.options.at(option)), help_of(best, option)});
      }
    }
  }
  Table table{{"method", "option", "as printed", "at its best", "meaning"}};
  for (const Names& texts : rows) {
    std::vector<Cell>& row = table.rows.emplace_back();
    for (const std::string& text : texts) row.push_back({text});
  }
  return table;
}

}  // namespace yieldbench
