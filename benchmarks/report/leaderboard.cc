#include "benchmarks/report/leaderboard.h"

#include "benchmarks/report/cost_cells.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/rank_intervals.h"

namespace yieldbench {
namespace {

bool is_solved(const Record& run) { return run.status == Status::converged && relative_error(run) <= wrong_beyond; }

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
  double misled() const {
    return by_problem([](const Record& run) { return run.status == Status::converged && !is_solved(run); }).mean();
  }
};

/// Budgets from 10 to a million, evenly in their logarithm.
Eigen::ArrayXd profile_budgets() { return Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(51, 10, 60) / 10); }

std::vector<Point> profile_of(const Standing& standing) {
  std::vector<Point> points;
  for (const double budget : profile_budgets()) points.push_back({budget, standing.solved_within(budget)});
  return points;
}

/// A run's part of the area under that curve: the share of the budgets within which it solves its problem.
double area_of(const Record& run) {
  static const Eigen::ArrayXd budgets = profile_budgets();
  return is_solved(run) ? (budgets >= static_cast<double>(run.simulations)).cast<double>().mean() : 0;
}

std::vector<Standing> ranked(const std::vector<const Score*>& scores) {
  std::vector<Standing> standings;
  for (const Score* score : scores) {
    if (!counts_for_leaderboard(*score)) continue;
    auto standing = std::ranges::find(standings, score->method, &Standing::method);
    if (standing == standings.end()) standing = standings.insert(standing, {score->method});
    standing->scores.push_back(score);
  }
  std::map<std::string, double> areas;
  for (const Standing& standing : standings) areas[standing.method] = standing.by_problem(area_of).mean();
  std::ranges::stable_sort(standings, std::greater(), [&](const Standing& one) { return areas.at(one.method); });
  return standings;
}

/// It is a bound if it would be larger had the capped runs gone on.
Cell cost_cell(const Standing& standing) {
  const Eigen::ArrayXd costs = standing.by_problem([](const Record& run) { return run.simulations; });
  const Eigen::ArrayXd uncapped = (standing.by_problem(is_capped) > 0).select(1e6 * costs, costs);
  const Score& most_capped = **std::ranges::max_element(standing.scores, {}, &Score::capped);
  return median(uncapped) > median(costs) ? simulations_cell(most_capped, median(costs)) : Cell::count(median(costs));
}

std::vector<ScoresByProblem> areas_of(const std::vector<Standing>& standings) {
  std::vector<ScoresByProblem> areas;
  for (const Standing& standing : standings) {
    ScoresByProblem& own = areas.emplace_back();
    for (const Score* score : standing.scores) own[score->runs.front()->problem] = each_run(*score, area_of);
  }
  return areas;
}

}  // namespace

bool counts_for_leaderboard(const Score& score) {
  const Record& run = *score.runs.front();
  return run.task == Task::estimate && run.reference && run.reference->p_fail > 0;
}

Drawn make_leaderboard(const std::vector<const Score*>& scores) {
  Table table{{"method", "rank", "95% interval of the rank", "problems", "solved within 1000", "solved within 10,000",
               "solved at all", "wrong yet converged", "intervals held", "median simulations", "median error"}};
  LinePlot profiles{
      .title = "Problems solved", .x_label = "simulations", .y_label = "share solved", .y_is_share = true};
  LinePlot trade{.title = "Error against cost",
                 .x_label = "median simulations",
                 .y_label = "median relative error",
                 .names_points = true};
  BarPlot coverage{.title = "95% intervals that held the reference (%)", .bars = {"held"}, .full = 100};
  const std::vector<Standing> standings = ranked(scores);
  const std::vector<Interval> ranks = rank_intervals(areas_of(standings));
  for (const Standing& one : standings) {
    const auto style = static_cast<int>(table.rows.size());
    table.rows.push_back({{one.method},
                          Cell::count(style + 1),
                          {fmt::format("{} to {}", ranks[style].low, ranks[style].high)},
                          Cell::count(static_cast<double>(one.scores.size())),
                          Cell::percent(one.solved_within(1e3)),
                          Cell::percent(one.solved_within(1e4)),
                          Cell::percent(one.solved_within(infinity)),
                          Cell::percent(one.misled()),
                          Cell::percent(one.coverage()),
                          cost_cell(one),
                          Cell::percent(one.error())});
    profiles.series.push_back({one.method, style, {profile_of(one)}});
    trade.series.push_back({one.method, style, {{{one.cost(), one.error()}}}});
    coverage.groups.push_back(one.method);
    coverage.values.push_back({100 * one.coverage()});
  }
  return {table,
          {{".solved", to_svg(profiles)}, {".cost", to_svg(trade)}, {".coverage", to_svg(coverage)}},
          "A run solves its problem if it converges within 30% of the reference. Problems weigh alike, and medians are "
          "over problems. Methods are ranked by the area under their curve of problems solved. A rank's interval is "
          "from 1000 resamplings of the problems, and of each method's runs on them."};
}

}  // namespace yieldbench
