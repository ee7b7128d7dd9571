#include "benchmarks/report/leaderboard.h"

#include "benchmarks/report/cost_cells.h"
#include "benchmarks/report/method_styles.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/rank_intervals.h"

namespace yieldbench {
namespace {

/// What a run loses for a wrong answer that is marked converged. A right one earns about 0.5, so a method must be right
/// nine times in ten to do better than one that never answers.
constexpr double wrong_answer_penalty = 4;

/// A run that solves its problem earns 1 for 10 simulations, and a fifth less for each further factor of ten.
double points_of(const Record& run) {
  if (!is_solved(run)) return is_wrong_yet_converged(run) ? -wrong_answer_penalty : 0;
  return std::clamp((6 - std::log10(static_cast<double>(run.simulations))) / 5, 0.0, 1.0);
}

/// One method on its problems, which weigh alike however many seeds each has.
struct Standing {
  std::string method;
  std::vector<const Score*> scores;

  Eigen::ArrayXd by_problem(const std::function<double(const Record&)>& measure) const {
    Eigen::ArrayXd means(scores.size());
    for (Index i = 0; i < means.size(); ++i) means[i] = each_run(*scores[i], measure).mean();
    return means;
  }

  double solved_within(double simulations) const {
    return by_problem(
               [&](const Record& run) { return is_solved(run) && static_cast<double>(run.simulations) <= simulations; })
        .mean();
  }

  double cost() const {
    return median(by_problem([](const Record& run) { return run.simulations; }));
  }
  double error() const { return median(by_problem(relative_error)); }
  double coverage() const { return by_problem(interval_holds).mean(); }
  double points() const { return by_problem(points_of).mean(); }
};

/// From the cheapest run of any method that solved its problem to the dearest run, evenly in the logarithm.
Eigen::ArrayXd budgets_of(const std::vector<Standing>& standings) {
  double least = infinity, most = 1;
  for (const Standing& standing : standings) {
    for (const Score* score : standing.scores) {
      for (const Record* run : score->runs) {
        most = std::max(most, static_cast<double>(run->simulations));
        if (is_solved(*run)) least = std::min(least, static_cast<double>(run->simulations));
      }
    }
  }
  return most * Eigen::ArrayXd::LinSpaced(50, std::log(std::clamp(least, 1.0, most) / most), 0).exp();
}

std::vector<Standing> ranked(const std::vector<const Score*>& scores) {
  std::vector<Standing> standings;
  for (const Score* score : scores) {
    if (!counts_for_leaderboard(*score)) continue;
    auto standing = std::ranges::find(standings, score->method, &Standing::method);
    if (standing == standings.end()) standing = standings.insert(standing, {score->method});
    standing->scores.push_back(score);
  }
  std::ranges::stable_sort(standings, std::greater(), &Standing::points);
  return standings;
}

/// It is a bound if it would be larger had the capped runs gone on.
Cell cost_cell(const Standing& standing) {
  const Eigen::ArrayXd costs = standing.by_problem([](const Record& run) { return run.simulations; });
  const Eigen::ArrayXd uncapped = (standing.by_problem(is_capped) > 0).select(1e6 * costs, costs);
  const Score& most_capped = **std::ranges::max_element(standing.scores, {}, &Score::capped);
  return median(uncapped) > median(costs) ? simulations_cell(most_capped, median(costs)) : Cell::count(median(costs));
}

std::vector<ScoresByProblem> points_by_problem(const std::vector<Standing>& standings) {
  std::vector<ScoresByProblem> points;
  for (const Standing& standing : standings) {
    ScoresByProblem& own = points.emplace_back();
    for (const Score* score : standing.scores) own[score->runs.front()->problem] = each_run(*score, points_of);
  }
  return points;
}

}  // namespace

bool counts_for_leaderboard(const Score& score) {
  const Record& run = *score.runs.front();
  return run.task == Task::estimate && run.reference && run.reference->p_fail > 0;
}

Drawn make_leaderboard(const std::vector<const Score*>& scores) {
  Table table{{"method", "rank", "95% interval of the rank", "score", "problems", "solved within 1000",
               "solved within 10,000", "solved at all", "wrong yet converged", "intervals held", "median simulations",
               "median error"}};
  LinePlot profiles{
      .title = "Problems solved", .x_label = "simulations", .y_label = "share solved", .y_is_share = true};
  LinePlot trade{.title = "Error against cost",
                 .x_label = "median simulations",
                 .y_label = "median relative error",
                 .names_points = true};
  BarPlot coverage{.title = "95% intervals that held the reference (%)", .bars = {"held"}, .full = 100};
  const std::vector<Standing> standings = ranked(scores);
  const std::vector<Interval> ranks = rank_intervals(points_by_problem(standings));
  Names methods;
  std::ranges::transform(standings, std::back_inserter(methods), &Standing::method);
  const std::map<std::string, int> styles = method_styles(methods);
  const Eigen::ArrayXd budgets = budgets_of(standings);
  for (const Standing& one : standings) {
    const std::size_t place = table.rows.size();
    table.rows.push_back({{one.method},
                          Cell::count(static_cast<double>(place + 1)),
                          {fmt::format("{} to {}", ranks[place].low, ranks[place].high)},
                          {fmt::format("{:.2f}", one.points()), one.points()},
                          Cell::count(static_cast<double>(one.scores.size())),
                          Cell::percent(one.solved_within(1e3)),
                          Cell::percent(one.solved_within(1e4)),
                          Cell::percent(one.solved_within(infinity)),
                          Cell::percent(one.by_problem(is_wrong_yet_converged).mean()),
                          Cell::percent(one.coverage()),
                          cost_cell(one),
                          Cell::percent(one.error())});
    profiles.series.push_back({one.method, styles.at(one.method), {{}}});
    for (const double budget : budgets) profiles.series.back().lines[0].push_back({budget, one.solved_within(budget)});
    trade.series.push_back({one.method, styles.at(one.method), {{{one.cost(), one.error()}}}});
    coverage.groups.push_back(one.method);
    coverage.values.push_back({100 * one.coverage()});
  }
  return {table,
          {{".solved", to_svg(profiles)}, {".cost", to_svg(trade)}, {".coverage", to_svg(coverage)}},
          fmt::format("A run solves its problem if it converges within 30% of the reference. For n simulations it then "
                      "scores (6 - log10 n) / 5. A run that converges further off scores -{}, and any other 0. "
                      "Problems weigh alike, and medians are over problems. A rank's interval is from 1000 resamplings "
                      "of the problems, and of each method's runs on them.",
                      wrong_answer_penalty)};
}

}  // namespace yieldbench
