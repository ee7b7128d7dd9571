#include "benchmarks/layout/claims.h"

#include "benchmarks/layout/verdicts.h"
#include "benchmarks/report/cost_cells.h"

namespace yieldbench {
namespace {

/// A claim on one problem.
struct Case {
  ClaimVerdict verdict;
  std::string evidence = "not run";
};

Index comparisons_in(const Claim& claim) {
  return std::ssize(claim.problems) * std::max<Index>(1, std::ssize(claim.corners)) *
         std::max<Index>(1, std::ssize(claim.rivals));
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
  return {ClaimVerdict::of(is_within(claim, correlation)), fmt::format("{:.2f}", correlation)};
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
ClaimVerdict test_bounds(const Claim& claim, const Side& own) {
  if (!claim.at_least && !claim.at_most) return {ClaimVerdict::holds};
  if (own.values.size() == 0) return ClaimVerdict::of(is_within(claim, own.shown.number.value_or(not_a_number)));
  if (is_share_of_runs(claim.measure)) {
    return judge_share(std::llround(own.values.sum()), own.values.size(), claim.at_least.value_or(-infinity),
                       claim.at_most.value_or(infinity));
  }
  const Eigen::ArrayXd room = (own.values.array() - claim.at_least.value_or(-infinity))
                                  .min(claim.at_most.value_or(infinity) - own.values.array());
  return judge_gains(own.is_out.select(-infinity, (room == 0).select(std::numeric_limits<double>::min(), room)),
                     comparisons_in(claim));
}

ClaimVerdict test_against(const Claim& claim, const Side& own, const Side& rival) {
  if (own.values.size() == 0)
    return ClaimVerdict::of(claim.by * own.shown.number.value_or(infinity) < rival.shown.number.value_or(infinity));
  if (own.is_budget || rival.is_budget) return {ClaimVerdict::not_tested};
  Indices own_runs, rival_runs;
  const auto& runs = rival.score->runs;
  for (Index i = 0; i < own.values.size(); ++i) {
    const Index j = std::ranges::find(runs, own.score->runs[i]->seed, &Record::seed) - runs.begin();
    if (j == std::ssize(runs)) continue;
    own_runs.push_back(i);
    rival_runs.push_back(j);
  }
  return judge_pairs(rows_at<Vector>(own.is_out.select(infinity, claim.by * own.values.array()), own_runs),
                     rows_at<Vector>(rival.is_out.select(infinity, rival.values.array()), rival_runs),
                     comparisons_in(claim));
}

Case judge_method(const Claim& claim, const Entry& problem, const std::string& corner, const Findings& findings) {
  const auto side = [&](const Entry& method) {
    return side_of(claim, Question::about(problem, method, corner, claim.measure), findings);
  };
  const auto lacks_values = [](const Side& one) {
    return one.score == nullptr || one.values.hasNaN() || (one.values.size() == 0 && !one.shown.number);
  };
  const Side own = side(claim.methods.front());
  if (lacks_values(own)) return {{}, own.shown.text};
  // The rival that is named is the best of those with the least favourable verdict.
  std::optional<std::pair<ClaimVerdict::Kind, double>> hardest;
  ClaimVerdict verdict = test_bounds(claim, own);
  std::string against;
  for (const Entry& rival : claim.rivals) {
    const Side other = side(rival);
    if (lacks_values(other)) return {{}, fmt::format("{}: {}", rival.label, other.shown.text)};
    const bool is_mostly_out = 2 * other.is_out.count() > other.is_out.size();
    const ClaimVerdict against_one = test_against(claim, own, other);
    verdict = verdict & against_one;
    const std::pair standing(against_one.kind, is_mostly_out ? infinity : other.shown.number.value_or(infinity));
    if (hardest && standing >= *hardest) continue;
    hardest = standing;
    against = fmt::format(" against {} ({})", other.shown.text, rival.label);
  }
  return {verdict, own.shown.text + against};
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

/// Rounded up to two digits.
std::string seeds_needed(double seeds) {
  if (!std::isfinite(seeds)) return "the runs lean to no verdict, so the seeds that it would take are not known";
  const double unit = std::max(1.0, std::pow(10.0, std::floor(std::log10(seeds)) - 1));
  return fmt::format("it would take about {} seeds", with_commas(unit * std::ceil(seeds / unit)));
}

Judgement judge(const Claim& claim, const Findings& findings) {
  if (claim.problems.empty()) return {"not tested", "none", claim.untested, claim.untested};
  std::map<ClaimVerdict::Kind, int> counts;
  std::map<ClaimVerdict::Kind, std::string> first_evidence;
  Names evidence, cases;
  ClaimVerdict verdict;
  for (const Entry& problem : claim.problems) {
    for (const Entry& corner : claim.corners.empty() ? Entries(1) : claim.corners) {
      const Case found =
          (problem.ranks_as.empty() ? judge_method : judge_ranking)(claim, problem, corner.name, findings);
      const bool corner_says_all = claim.problems.size() == 1 && !corner.name.empty();
      evidence.push_back(fmt::format(
          "{}: {}", corner_says_all ? corner.label : trim(problem.label + ' ' + corner.label), found.evidence));
      verdict = verdict & found.verdict;
      ++counts[found.verdict.kind];
      first_evidence.try_emplace(found.verdict.kind, evidence.back());
    }
  }
  for (const auto& [kind, count] : counts) cases.push_back(fmt::format("{} on {}", ClaimVerdict{kind}.name(), count));
  const bool is_partial = verdict.kind != ClaimVerdict::not_run && counts.contains(ClaimVerdict::not_run);
  const std::string title = measure_title(measure_of_runs(claim.measure));
  const std::string seeds = verdict.kind == ClaimVerdict::open ? "; " + seeds_needed(verdict.seeds) : "";
  return {verdict.name() + (is_partial ? ", as far as run" : ""), join(cases, ", ") + seeds,
          fmt::format("{}. {}", title, join(evidence, "; ")),
          fmt::format("{} on {}", title, first_evidence.at(verdict.kind))};
}

std::optional<Claim> in_form(Claim claim, Form form, const Findings& findings) {
  if (form != Form::again) return form == Form::best ? claim : as_printed(claim, findings);
  if (claim.again_on.empty()) return std::nullopt;
  claim.problems = claim.again_on;
  claim.corners.clear();
  return claim;
}

}  // namespace

std::optional<Judgement> judge_claim(const Claim& claim, Form form, const Findings& findings) {
  const std::optional<Claim> judged = in_form(claim, form, findings);
  return judged ? std::optional(judge(*judged, findings)) : std::nullopt;
}

Table judge_claims(const Layout& layout, const Findings& findings) {
  Table table{{"claim", "holds here", "cases", "measured"}};
  for (const Claim& claim : layout.claims) {
    const Judgement best = judge(claim, findings);
    table.rows.push_back({{claim.text}, {best.verdict}, {best.cases}, {best.evidence}});
  }
  for (const auto& [form, heading, otherwise] : {std::tuple(Form::printed, "as printed", "run in one form"),
                                                 {Form::again, "on other circuits", "does not apply"}}) {
    std::vector<std::optional<Judgement>> found;
    found.reserve(layout.claims.size());
    for (const Claim& claim : layout.claims) found.push_back(judge_claim(claim, form, findings));
    if (std::ranges::none_of(found, &std::optional<Judgement>::has_value)) continue;
    table.header.insert(table.header.end(), {heading, fmt::format("measured {}", heading)});
    for (std::size_t i = 0; i < found.size(); ++i) {
      const std::optional<Judgement>& one = found[i];
      const std::string absent = layout.claims[i].problems.empty() ? "not tested" : otherwise;
      table.rows[i].push_back({one ? one->verdict : absent});
      table.rows[i].push_back({one ? fmt::format("{} ({})", one->evidence, one->cases) : absent});
    }
  }
  return table;
}

}  // namespace yieldbench
