#include "benchmarks/layout/claims.h"

#include "benchmarks/compare/rank_test.h"

namespace yieldbench {
namespace {

constexpr double significance = 0.05;

/// In the order in which one case overrules another.
enum class Verdict { fails, open, holds, not_run };
const Names verdict_names{"does not hold", "cannot tell", "holds", "not run"};

/// A claim on one problem.
struct Case {
  Verdict verdict = Verdict::not_run;
  std::string evidence = "not run";
};

Verdict verdict_if(bool holds) { return holds ? Verdict::holds : Verdict::fails; }

/// Each gain is positive where a seed speaks for the claim.
Verdict test_gains(const Vector& gains) {
  if (chance_of_signed_ranks(gains) <= significance) return Verdict::holds;
  return chance_of_signed_ranks(-gains) <= significance ? Verdict::fails : Verdict::open;
}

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
  return {verdict_if(is_within(claim, correlation)), fmt::format("{:.2f}", correlation)};
}

/// What one method did on one problem.
struct Side {
  Cell shown;
  const Score* score = nullptr;
  /// Of each run, by seed. Empty for a measure of all runs together.
  Vector values;
  /// The runs that cannot win: wrong ones where the claim asks for that, and those whose cost is only a cap.
  Flags is_out;

  /// The counts are budgets, which were chosen and not measured.
  bool is_budget = false;
};

Side side_of(const Claim& claim, const Question& question, const Findings& findings) {
  Question asked = question;
  asked.measure = measure_of_runs(claim.measure);
  Side side{findings.answer(asked), findings.find(question.problem, question.method)};
  if (side.score == nullptr) return side;
  side.values = findings.answer_by_run(asked);
  const bool is_cost = claim.measure == "simulations" || claim.measure == "speed_up";
  const bool estimates = side.score->runs.front()->task == Task::estimate;
  side.is_budget = is_cost && !estimates && side.score->capped > 0;
  side.is_out = each_run(*side.score, [&](const Record& run) {
                  return (claim.must_be_right && is_wrong(run)) || (is_cost && estimates && is_capped(run));
                }) > 0;
  if (claim.must_be_right && side.score->wrong > 0)
    side.shown.text += fmt::format(" with {} of {} runs wrong", side.score->wrong, side.score->runs.size());
  return side;
}

/// Against the claim's bounds. A value on a bound is within it.
Verdict test_bounds(const Claim& claim, const Side& own) {
  if (!claim.at_least && !claim.at_most) return Verdict::holds;
  if (own.values.size() == 0) return verdict_if(is_within(claim, own.shown.number.value_or(not_a_number)));
  const Eigen::ArrayXd room = (own.values.array() - claim.at_least.value_or(-infinity))
                                  .min(claim.at_most.value_or(infinity) - own.values.array());
  return test_gains(own.is_out.select(-infinity, (room == 0).select(std::numeric_limits<double>::min(), room)));
}

Verdict test_against(const Claim& claim, const Side& own, const Side& rival) {
  if (own.values.size() == 0)
    return verdict_if(claim.by * own.shown.number.value_or(infinity) < rival.shown.number.value_or(infinity));
  if (own.is_budget || rival.is_budget) return Verdict::open;
  std::vector<double> gains;
  for (Index i = 0; i < own.values.size(); ++i) {
    const auto& runs = rival.score->runs;
    const Index j = std::ranges::find(runs, own.score->runs[i]->seed, &Record::seed) - runs.begin();
    if (j == std::ssize(runs)) continue;
    // As a share of their sum, so that a seed with large values does not outweigh the others.
    const double ours = claim.by * own.values[i], theirs = rival.values[j];
    const double gain = ours == theirs ? 0 : (theirs - ours) / (std::abs(theirs) + std::abs(ours));
    gains.push_back(own.is_out[i] ? -infinity : rival.is_out[j] ? infinity : gain);
  }
  return test_gains(Eigen::Map<const Vector>(gains.data(), std::ssize(gains)));
}

Case judge_method(const Claim& claim, const Entry& problem, const std::string& corner, const Findings& findings) {
  const auto side = [&](const Entry& method) {
    return side_of(claim, Question::about(problem, method, corner, claim.measure), findings);
  };
  const auto lacks_values = [](const Side& one) {
    return one.score == nullptr || one.values.hasNaN() || (one.values.size() == 0 && !one.shown.number);
  };
  const Side own = side(claim.methods.front());
  if (lacks_values(own)) return {Verdict::not_run, own.shown.text};
  // The rival that is named is the best of those with the least favourable verdict.
  std::optional<std::pair<Verdict, double>> hardest;
  std::string against;
  for (const Entry& rival : claim.rivals) {
    const Side other = side(rival);
    if (lacks_values(other)) return {Verdict::not_run, fmt::format("{}: {}", rival.label, other.shown.text)};
    const bool is_mostly_out = 2 * other.is_out.count() > other.is_out.size();
    const std::pair standing(test_against(claim, own, other),
                             is_mostly_out ? infinity : other.shown.number.value_or(infinity));
    if (hardest && standing >= *hardest) continue;
    hardest = standing;
    against = fmt::format(" against {} ({})", other.shown.text, rival.label);
  }
  return {std::min(test_bounds(claim, own), hardest ? hardest->first : Verdict::holds), own.shown.text + against};
}

/// With the printed form of each method that has one.
std::optional<Claim> as_printed(Claim claim, const Findings& findings) {
  if (claim.problems.empty()) return std::nullopt;
  const auto rename = [&](Entry& method) {
    const std::string corner = claim.corners.empty() ? "" : claim.corners.front().name;
    const std::string printed = findings.printed_form(Question::about(claim.problems.front(), method, corner, ""));
    if (!printed.empty()) method.name = printed;
    return !printed.empty();
  };
  if (!claim.problems.front().ranks_as.empty() || !rename(claim.methods.front())) return std::nullopt;
  std::ranges::for_each(claim.rivals, rename);
  return claim;
}

Judgement judge(const Claim& claim, const Findings& findings) {
  if (claim.problems.empty()) return {"not tested", "none", claim.untested, claim.untested};
  std::map<Verdict, int> counts;
  std::map<Verdict, std::string> first_evidence;
  Names evidence, cases;
  for (const Entry& problem : claim.problems) {
    for (const Entry& corner : claim.corners.empty() ? Entries(1) : claim.corners) {
      const Case found =
          (problem.ranks_as.empty() ? judge_method : judge_ranking)(claim, problem, corner.name, findings);
      const bool corner_says_all = claim.problems.size() == 1 && !corner.name.empty();
      evidence.push_back(fmt::format(
          "{}: {}", corner_says_all ? corner.label : trim(problem.label + ' ' + corner.label), found.evidence));
      ++counts[found.verdict];
      first_evidence.try_emplace(found.verdict, evidence.back());
    }
  }
  for (const auto& [verdict, count] : counts)
    cases.push_back(fmt::format("{} on {}", verdict_names[static_cast<int>(verdict)], count));
  const Verdict verdict = counts.begin()->first;
  const bool is_partial = verdict != Verdict::not_run && counts.contains(Verdict::not_run);
  const std::string title = measure_title(measure_of_runs(claim.measure));
  return {verdict_names[static_cast<int>(verdict)] + (is_partial ? ", as far as run" : ""), join(cases, ", "),
          fmt::format("{}. {}", title, join(evidence, "; ")),
          fmt::format("{} on {}", title, first_evidence.at(verdict))};
}

}  // namespace

std::optional<Judgement> judge_claim(const Claim& claim, Form form, const Findings& findings) {
  const std::optional<Claim> judged = form == Form::best ? claim : as_printed(claim, findings);
  return judged ? std::optional(judge(*judged, findings)) : std::nullopt;
}

Table judge_claims(const Layout& layout, const Findings& findings) {
  const auto has_printed_form = [&](const Claim& claim) { return as_printed(claim, findings).has_value(); };
  const bool has_two_forms = std::ranges::any_of(layout.claims, has_printed_form);
  Table table{{"claim", "holds here", "cases", "measured"}};
  if (has_two_forms) table.header.insert(table.header.end(), {"as printed", "measured as printed"});
  for (const Claim& claim : layout.claims) {
    const Judgement best = judge(claim, findings);
    table.rows.push_back({{claim.text}, {best.verdict}, {best.cases}, {best.evidence}});
    if (!has_two_forms) continue;
    const std::string one_form = claim.problems.empty() ? best.verdict : "run in one form";
    const Judgement printed =
        judge_claim(claim, Form::printed, findings).value_or(Judgement{.verdict = one_form, .evidence = one_form});
    table.rows.back().insert(table.rows.back().end(), {{printed.verdict}, {printed.evidence}});
  }
  return table;
}

}  // namespace yieldbench
