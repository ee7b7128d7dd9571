#include "benchmarks/layout/exhibits.h"

namespace yieldbench {
namespace {

/// A claim on one problem.
struct Case {
  /// Nothing if a run that it needs is missing.
  std::optional<bool> holds;
  std::string evidence = "not run";
};

bool is_within(const Claim& claim, double value) {
  return value >= claim.at_least.value_or(-infinity) && value <= claim.at_most.value_or(infinity);
}

/// Equal values share the mean of their ranks.
Eigen::ArrayXd centred_ranks(const Eigen::ArrayXd& values) {
  return values.unaryExpr([&](double value) { return 0.5 * ((values < value).count() - (values > value).count()); });
}

/// By Spearman's correlation.
Case judge_ranking(const Claim& claim, const Entry& problem, const std::string& corner, const Findings& findings) {
  const auto values_on = [&](const Entry& on) {
    Eigen::ArrayXd values(claim.methods.size());
    for (Index i = 0; i < values.size(); ++i)
      values[i] =
          findings.answer(Question::about(on, claim.methods[i], corner, claim.measure)).number.value_or(not_a_number);
    return values;
  };
  const Eigen::ArrayXd own = values_on(problem), other = values_on({problem.ranks_as});
  if (own.hasNaN() || other.hasNaN()) return {};
  // Sums of ranks are exact, so a correlation that is on the claim's bound is not rounded to below it.
  const Eigen::ArrayXd a = centred_ranks(own), b = centred_ranks(other);
  const double correlation = (a * b).sum() / std::sqrt(a.square().sum() * b.square().sum());
  return {is_within(claim, correlation), fmt::format("{:.2f}", correlation)};
}

Case judge_method(const Claim& claim, const Entry& problem, const std::string& corner, const Findings& findings) {
  const auto ask = [&](const Entry& method, const std::string& measure) {
    return findings.answer(Question::about(problem, method, corner, measure));
  };
  const auto is_wrong = [&](const Entry& method) {
    return claim.must_be_right && ask(method, "error").number.value_or(0) > wrong_beyond;
  };
  const Entry& method = claim.methods.front();
  const Cell own = ask(method, claim.measure);
  if (!own.number) return {std::nullopt, own.text};
  if (is_wrong(method)) return {false, fmt::format("{}, but {} off", own.text, ask(method, "error").text)};
  double least = infinity;
  std::string against = claim.rivals.empty() ? "" : ", and no rival is right";
  for (const Entry& rival : claim.rivals) {
    const Cell other = ask(rival, claim.measure);
    if (!other.number) return {std::nullopt, fmt::format("{}: {}", rival.label, other.text)};
    if (is_wrong(rival) || *other.number >= least) continue;
    least = *other.number;
    against = fmt::format(" against {} ({})", other.text, rival.label);
  }
  return {is_within(claim, *own.number) && claim.by * *own.number < least, own.text + against};
}

std::vector<Cell> judge(const Claim& claim, const Findings& findings) {
  int cases = 0, judged = 0, held = 0;
  Names evidence;
  for (const Entry& problem : claim.problems) {
    for (const Entry& corner : claim.corners.empty() ? Entries(1) : claim.corners) {
      const Case found =
          (problem.ranks_as.empty() ? judge_method : judge_ranking)(claim, problem, corner.name, findings);
      ++cases;
      judged += found.holds.has_value() ? 1 : 0;
      held += found.holds.value_or(false) ? 1 : 0;
      const bool corner_says_all = claim.problems.size() == 1 && !corner.name.empty();
      evidence.push_back(fmt::format(
          "{}: {}", corner_says_all ? corner.label : trim(problem.label + ' ' + corner.label), found.evidence));
    }
  }
  std::string verdict = judged == 0 ? "not run" : held == judged ? "yes" : held == 0 ? "no" : "in part";
  if (judged > 0 && judged < cases) verdict += ", as far as run";
  return {{claim.text},
          {verdict},
          Cell::out_of(held, judged),
          {measure_title(claim.measure) + ". " + join(evidence, "; ")}};
}

}  // namespace

Table judge_claims(const Layout& layout, const Findings& findings) {
  Table table{{"claim", "holds here", "cases", "measured"}};
  for (const Claim& claim : layout.claims) table.rows.push_back(judge(claim, findings));
  return table;
}

}  // namespace yieldbench
