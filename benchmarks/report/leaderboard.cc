#include "benchmarks/report/leaderboard.h"

#include "benchmarks/report/plot.h"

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
std::vector<Point> profile_of(const Standing& standing) {
  std::vector<Point> points;
  for (int tenth = 10; tenth <= 60; ++tenth) {
    const double budget = std::pow(10.0, tenth / 10.0);
    points.push_back({budget, standing.solved_within(budget)});
  }
  return points;
}

double area_under(const std::vector<Point>& profile) {
  double sum = 0;
  for (const Point& point : profile) sum += point.y;
  return sum / static_cast<double>(profile.size());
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
  for (const Standing& standing : standings) areas[standing.method] = area_under(profile_of(standing));
  std::ranges::stable_sort(standings, std::greater(), [&](const Standing& one) { return areas.at(one.method); });
  return standings;
}

}  // namespace

bool counts_for_leaderboard(const Score& score) {
  const Record& run = *score.runs.front();
  return run.task == Task::estimate && run.reference && run.reference->p_fail > 0;
}

Drawn make_leaderboard(const std::vector<const Score*>& scores) {
  Table table{{"method", "problems", "solved within 1000", "solved within 10,000", "solved at all",
               "wrong yet converged", "intervals held", "median simulations", "median error"}};
  LinePlot profiles{
      .title = "Problems solved", .x_label = "simulations", .y_label = "share solved", .y_is_share = true};
  LinePlot trade{.title = "Error against cost",
                 .x_label = "median simulations",
                 .y_label = "median relative error",
                 .names_points = true};
  BarPlot coverage{.title = "95% intervals that held the reference (%)", .bars = {"held"}, .full = 100};
  for (const Standing& one : ranked(scores)) {
    const auto style = static_cast<int>(table.rows.size());
    table.rows.push_back({{one.method},
                          Cell::count(static_cast<double>(one.scores.size())),
                          Cell::percent(one.solved_within(1e3)),
                          Cell::percent(one.solved_within(1e4)),
                          Cell::percent(one.solved_within(infinity)),
                          Cell::percent(one.misled()),
                          Cell::percent(one.coverage()),
                          Cell::count(one.cost()),
                          Cell::percent(one.error())});
    profiles.series.push_back({one.method, style, {profile_of(one)}});
    trade.series.push_back({one.method, style, {{{one.cost(), one.error()}}}});
    coverage.groups.push_back(one.method);
    coverage.values.push_back({100 * one.coverage()});
  }
  return {table,
          {{".solved", to_svg(profiles)}, {".cost", to_svg(trade)}, {".coverage", to_svg(coverage)}},
          "A run solves its problem if it converges within 30% of the reference. Problems weigh alike, and medians are "
          "over problems. Methods are ranked by the area under their curve of problems solved."};
}

}  // namespace yieldbench
