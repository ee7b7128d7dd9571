#include "benchmarks/compare/comparison.h"

#include <algorithm>

#include "benchmarks/compare/rank_test.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

Table table_of(const Comparison& comparison, std::initializer_list<Change> verdicts) {
  Table table{{"subject", "measure", "old", "new", "change", "p", "verdict"}};
  for (const Change verdict : verdicts) {
    for (const Difference& one : comparison.differences) {
      if (one.verdict != verdict) continue;
      const double change = one.after.number.value_or(not_a_number) / one.before.number.value_or(not_a_number) - 1;
      table.rows.push_back({{one.subject},
                            {one.measure},
                            one.before,
                            one.after,
                            {std::isfinite(change) ? fmt::format("{:+.1f}%", 100 * change) : "n/a", change},
                            {std::isnan(one.chance) ? "n/a" : fmt::format("{:.2g}", one.chance), one.chance},
                            {name_of(verdict)}});
    }
  }
  return table;
}

}  // namespace

std::string name_of(Change verdict) { return Names{"same", "better", "regression"}[static_cast<int>(verdict)]; }

Index Comparison::count(Change verdict) const { return std::ranges::count(differences, verdict, &Difference::verdict); }

Difference broken_rule(std::string subject, std::string measure, double before, double after) {
  return {std::move(subject), std::move(measure), Cell::count(before),
          Cell::count(after), not_a_number,       Change::regression};
}

bool RiseTest::stands_out(const Vector& before, const Vector& after, double& chance, const Repeats& repeats) const {
  std::vector<double> chances{chance_of_ranking_so_high(before, after)};
  const double earlier = before.size(), later = after.size(), rise = after.mean() - before.mean();
  const auto squares = [](const Vector& values) { return (values.array() - values.mean()).square().sum(); };
  const auto add_t_test = [&](double sum_of_squares, double degrees, double variance_factor) {
    if (repeats.least_spread <= 0 || degrees < 1) return;
    const double spread = std::max(repeats.least_spread, std::sqrt(sum_of_squares / degrees));
    chances.push_back(student_tail(rise / (spread * std::sqrt(variance_factor)), degrees));
  };
  add_t_test(squares(before) + squares(after), earlier + later - 2, 1 / earlier + 1 / later);
  // Seeds differ more than releases do, so the same seeds all moving together is evidence too.
  if (repeats.are_paired) add_t_test(squares(after - before), later - 1, 1 / later);
  chance = std::min(1.0, std::ranges::min(chances) * static_cast<double>(chances.size()));
  return chance <= level_;
}

std::string to_markdown(const Comparison& comparison) {
  const Index worse = comparison.count(Change::regression), better = comparison.count(Change::better);
  std::string text = fmt::format("**{} worse**, {} better and {} within their noise or threshold.\n", worse, better,
                                 comparison.count(Change::same));
  if (worse + better > 0) text += "\n" + to_markdown(table_of(comparison, {Change::regression, Change::better}));
  if (!comparison.warnings.empty()) {
    Table warnings{{"warning"}};
    for (const std::string& warning : comparison.warnings) warnings.rows.push_back({{warning}});
    text += "\n" + to_markdown(warnings);
  }
  if (comparison.count(Change::same) == 0) return text;
  return fmt::format("{}\n<details><summary>Unchanged</summary>\n\n{}\n</details>\n", text,
                     to_markdown(table_of(comparison, {Change::same})));
}

}  // namespace yieldbench
