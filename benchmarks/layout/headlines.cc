#include "benchmarks/layout/headlines.h"

#include "benchmarks/layout/claims.h"

namespace yieldbench {
namespace {

std::vector<Cell> headline_row(const Claim& claim, const Layout& layout, const Findings& findings) {
  const Entry& problem = claim.problems.front();
  const Question asked = Question::about(problem, claim.methods.front(),
                                         claim.corners.empty() ? "" : claim.corners.front().name, claim.measure);
  const auto ours = [&](const Question& question) {
    const Score* const score = findings.find(question.problem, question.method);
    std::string text = findings.answer(question).text;
    if (score == nullptr || !claim.must_be_right || std::isnan(score->rmse)) return text;
    return fmt::format("{} at an RMSE of {}", text, Cell::percent(score->rmse).text);
  };
  const Judgement best = judge_claim(claim, Form::best, findings).value_or(Judgement{});
  std::string figures = ours(asked), verdicts = best.verdict;
  if (const std::optional<Judgement> printed = judge_claim(claim, Form::printed, findings)) {
    Question as_printed = asked;
    as_printed.method = findings.printed_form(asked);
    figures = fmt::format("At its best: {}. As printed: {}.", figures, ours(as_printed));
    verdicts = fmt::format("All at their best: {}. All as printed: {}.", verdicts, printed->verdict);
  }
  if (const std::optional<Judgement> again = judge_claim(claim, Form::again, findings))
    verdicts += fmt::format("{} On other circuits: {}.", verdicts.ends_with('.') ? "" : ".", again->verdict);
  const std::string published = published_figure(layout, asked).value_or(Cell{"not given"}).text;
  return {
      {layout.title},
      {claim.text},
      {fmt::format("{} ({}, on their circuit; ours is {})", published, measure_title(claim.measure), problem.label)},
      {figures},
      {verdicts},
      {fmt::format("Decided by {}. {}", best.reason, claim.headline.value_or(""))}};
}

}  // namespace

Table headline_table(const std::vector<Layout>& layouts, const Findings& findings) {
  Table table{{"paper", "headline claim", "published", "ours", "verdict", "reason"}};
  for (const Layout& layout : layouts) {
    for (const Claim& claim : layout.claims) {
      if (claim.headline) table.rows.push_back(headline_row(claim, layout, findings));
    }
  }
  return table;
}

}  // namespace yieldbench
