#include "benchmarks/report/corner_report.h"

#include "benchmarks/report/method_styles.h"
#include "benchmarks/report/plot.h"

namespace yieldbench {
namespace {

double reference_yield(const CornerResult& corner) {
  return corner.reference ? 1 - corner.reference->p_fail : not_a_number;
}

}  // namespace

Table corner_table(const Record& record) {
  Table table{{"corner", "yield", "95% interval", "failure rate", "figure of merit", "simulations", "status"}};
  for (const CornerResult& corner : record.corners) {
    const Estimate& estimate = corner.estimate;
    const Cell absent{"not estimated"};
    table.rows.push_back({{corner.name},
                          corner.is_estimated ? Cell::yield(1 - estimate.p_fail) : absent,
                          {Cell::yield(1 - estimate.ci95.high).text + " to " + Cell::yield(1 - estimate.ci95.low).text},
                          corner.is_estimated ? Cell::probability(estimate.p_fail) : absent,
                          {std::isfinite(estimate.fom) ? fmt::format("{:.2g}", estimate.fom) : "n/a", estimate.fom},
                          Cell::count(static_cast<double>(corner.simulations)),
                          {name_of(corner.status)}});
  }
  return table;
}

Table yield_table(const ProblemScores& problem) {
  Table table{{"corner", "reference"}};
  for (const Score& score : problem.methods) table.header.push_back(score.method);
  for (std::size_t k = 0; k < problem.sample->corners.size(); ++k) {
    const CornerResult& corner = problem.sample->corners[k];
    std::vector<Cell> row{{corner.name}, Cell::yield(reference_yield(corner))};
    for (const Score& score : problem.methods) {
      row.push_back(Cell::yield(
          each_run(score, [&](const Record& run) { return 1 - run.corners.at(k).estimate.p_fail; }).mean()));
    }
    table.rows.push_back(std::move(row));
  }
  return table;
}

Table corner_error_table(const ProblemScores& problem) {
  Table table{{"method", "runs", "mean relative error", "mean absolute error", "interval held", "mean simulations",
               "seconds a run"}};
  for (const Score& score : problem.methods) {
    const auto mean = [&](double YieldErrors::* measure) {
      return each_run(score, [&](const Record& run) { return yield_errors(run).*measure; }).mean();
    };
    const auto runs = static_cast<double>(score.runs.size());
    table.rows.push_back(
        {{score.method},
         Cell::count(runs),
         Cell::fine_percent(mean(&YieldErrors::relative)),
         Cell::fine_percent(mean(&YieldErrors::absolute)),
         Cell::out_of(std::round(runs * mean(&YieldErrors::intervals_held)), runs * mean(&YieldErrors::scored)),
         Cell::count(score.mean_simulations),
         Cell::seconds(score.mean_seconds)});
  }
  return table;
}

std::string corner_error_plot(const ProblemScores& problem) {
  BarPlot plot{.title = problem.sample->problem + ": mean absolute error of the yield (points)"};
  for (const Score& score : problem.methods) plot.bars.push_back(score.method);
  for (const std::string& method : plot.bars) plot.styles.push_back(method_styles(plot.bars).at(method));
  for (std::size_t k = 0; k < problem.sample->corners.size(); ++k) {
    plot.groups.push_back(problem.sample->corners[k].name);
    std::vector<double>& values = plot.values.emplace_back();
    const auto error = [&](const Record& run) {
      return std::abs(1 - run.corners.at(k).estimate.p_fail - reference_yield(run.corners[k]));
    };
    for (const Score& score : problem.methods) {
      values.push_back(100 * each_run(score, error).mean());
    }
  }
  plot.fit_scale();
  return to_svg(plot);
}

}  // namespace yieldbench
