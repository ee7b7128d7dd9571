#include "benchmarks/report/design_report.h"

#include "benchmarks/report/cost_cells.h"
#include "benchmarks/report/method_styles.h"

namespace yieldbench {
namespace {

Point place_of(const Vector& unit) { return {unit[0], unit.size() > 1 ? unit[1] : 0.5}; }

}  // namespace

Table design_table(const Record& record) {
  const DesignResult& result = *record.design;
  Table table{{"parameter", "chosen", "nominal", "range"}};
  for (Index i = 0; i < result.values.size(); ++i) {
    const auto& [nominal, min, max] = result.ranges[i];
    table.rows.push_back({{nominal.name},
                          {fmt::format("{:.5g}", result.values[i]), result.values[i]},
                          {fmt::format("{:.5g}", nominal.value), nominal.value},
                          {fmt::format("{:.5g} to {:.5g}", min, max)}});
  }
  return table;
}

Table optimiser_table(const ProblemScores& problem) {
  Table table{{"method", "runs", "best", "worst", "mean", "spread", "mean simulations", "nOCR", "median over optimum",
               "interval held"}};
  const auto cis = std::ranges::find(problem.methods, "cis", &Score::method);
  const double baseline = optimality_over_cost(cis != problem.methods.end() ? *cis : problem.methods.front());
  const std::optional<Optimum>& optimum = problem.sample->design->optimum;
  for (const Score& score : problem.methods) {
    const Eigen::ArrayXd rates = each_run(score, judged_rate);
    const auto held = [](const Record& run) { return holds(run.estimate.ci95, judged_rate(run)); };
    table.rows.push_back({{score.method},
                          Cell::count(static_cast<double>(rates.size())),
                          Cell::probability(rates.minCoeff()),
                          Cell::probability(rates.maxCoeff()),
                          Cell::probability(rates.mean()),
                          Cell::probability(std::sqrt((rates - rates.mean()).square().mean())),
                          simulations_cell(score, score.mean_simulations),
                          Cell::real(optimality_over_cost(score) / baseline),
                          Cell::real(optimum ? median(rates) / optimum->rate.p_fail : not_a_number),
                          Cell::count(each_run(score, held).sum())});
  }
  return table;
}

LinePlot progress_plot(const ProblemScores& problem, const Names& methods) {
  LinePlot plot{problem.sample->problem + ": the recommended design", "simulations", "failure rate, as judged"};
  if (const auto& optimum = problem.sample->design->optimum) plot.level = {"optimum", optimum->rate.p_fail};
  plot.reach = 1e5;
  for (const Score& score : problem.methods) {
    Series& series = plot.series.emplace_back(Series{score.method, method_styles(methods).at(score.method)});
    std::vector<const Record*> runs = score.runs;
    const double middle = median(each_run(score, judged_rate));
    std::ranges::stable_sort(runs, {}, [&](const Record* run) { return std::abs(judged_rate(*run) - middle); });
    for (const Record* run : runs) {
      std::vector<Point>& line = series.lines.emplace_back();
      for (const TracePoint& point : run->design->path)
        line.push_back({static_cast<double>(point.simulations), point.p_fail});
      line.push_back({static_cast<double>(run->simulations), judged_rate(*run)});
    }
  }
  return plot;
}

MapPlot search_plot(const ProblemScores& problem, const Score& score) {
  const DesignResult& first = *score.runs.front()->design;
  const auto axis = [&](std::size_t i) {
    if (i >= first.ranges.size()) return std::string();
    return fmt::format("{}, from {:.4g} to {:.4g}", first.ranges[i].nominal.name, first.ranges[i].min,
                       first.ranges[i].max);
  };
  MapPlot plot{
      .title = fmt::format("{}: {}", problem.sample->problem, score.method), .x_label = axis(0), .y_label = axis(1)};
  for (const auto& design : first.visited.rowwise()) plot.dots.push_back(place_of(design));
  Series& ends = plot.marks.emplace_back(Series{"each run's choice", 1, {{}}});
  for (const Record* run : score.runs) ends.lines[0].push_back(place_of(first.unit(run->design->values)));
  if (!first.optimum) return plot;
  plot.marks.push_back({"optimum", 6, {{place_of(first.unit(first.optimum->design))}}});
  for (const auto& row : first.optimum->map.rowwise()) plot.decades.emplace_back(row.begin(), row.end());
  return plot;
}

}  // namespace yieldbench
