#include "benchmarks/report/convergence.h"

#include "benchmarks/report/method_styles.h"

namespace yieldbench {
namespace {

void add_each_run(Series& series, const Score& score, double TracePoint::* measure) {
  std::vector<const Record*> runs = score.runs;
  std::ranges::stable_sort(runs, {}, [&](const Record* run) {
    return std::abs(static_cast<double>(run->simulations) - score.median_simulations);
  });
  for (const Record* run : runs) {
    std::vector<Point>& line = series.lines.emplace_back();
    for (const TracePoint& point : run->trace) line.push_back({static_cast<double>(point.simulations), point.*measure});
  }
}

/// Of the runs that have an estimate, from where half of them do to the median cost.
void add_quartiles(Series& series, const Score& score, double TracePoint::* measure) {
  constexpr double step = 1.08;
  std::vector<Point>& line = series.lines.emplace_back();
  for (int back = static_cast<int>(std::log(std::max(1.0, score.median_simulations)) / std::log(step)); back >= 0;
       --back) {
    const double simulations = score.median_simulations / std::pow(step, back);
    const Vector values = finite_only(each_run(score, [&](const Record& run) {
      const TracePoint point = estimate_after(run, simulations);
      return point.p_fail > 0 ? point.*measure : not_a_number;
    }));
    if (2 * values.size() < std::ssize(score.runs)) continue;
    line.push_back({simulations, median(values)});
    series.band.push_back({quantile(values, 0.25), quantile(values, 0.75)});
  }
}

}  // namespace

std::pair<LinePlot, LinePlot> convergence_plots(const std::string& title, const std::vector<const Score*>& scores,
                                                const Names& methods, std::size_t most_lines) {
  const Record& sample = *scores.front()->runs.front();
  LinePlot estimates{.title = title + ": estimate", .x_label = "simulations", .y_label = "failure rate", .reach = 10};
  if (const auto& truth = reference_of(sample); truth && truth->p_fail > 0)
    estimates.level = {"reference", truth->p_fail};
  LinePlot merits{
      title + ": figure of merit", "simulations", "standard error / estimate", {}, Level{"target", sample.target_fom}};
  const std::map<std::string, int> styles = method_styles(methods);
  for (const Score* score : scores) {
    for (const auto& [plot, measure] : {std::pair{&estimates, &TracePoint::p_fail}, {&merits, &TracePoint::fom}}) {
      Series& series = plot->series.emplace_back(Series{score->method, styles.at(score->method)});
      (score->runs.size() > most_lines ? add_quartiles : add_each_run)(series, *score, measure);
    }
  }
  return {estimates, merits};
}

}  // namespace yieldbench
