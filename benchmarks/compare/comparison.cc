#include "benchmarks/compare/comparison.h"

#include <algorithm>

#include "benchmarks/compare/rank_test.h"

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
                            {fmt::format("{:.2g}", one.chance), one.chance},
                            {name_of(verdict)}});
    }
  }
  return table;
}

}  // namespace

std::string name_of(Change verdict) { return Names{"same", "better", "regression"}[static_cast<int>(verdict)]; }

Index Comparison::count(Change verdict) const { return std::ranges::count(differences, verdict, &Difference::verdict); }

bool RiseTest::stands_out(const Vector& before, const Vector& after, double& chance) const {
  chance = chance_of_ranking_so_high(before, after);
  return chance <= level_ || after.minCoeff() > before.maxCoeff();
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
