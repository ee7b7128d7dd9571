#include "benchmarks/report/convergence.h"

namespace yieldbench {

std::pair<LinePlot, LinePlot> convergence_plots(const std::string& title, const std::vector<const Score*>& scores,
                                                const Names& methods, std::size_t most_lines) {
  const Record& sample = *scores.front()->runs.front();
  LinePlot estimates{.title = title + ": estimate", .x_label = "simulations", .y_label = "failure rate", .reach = 30};
  if (const auto& truth = reference_of(sample); truth && truth->p_fail > 0)
    estimates.level = {"reference", truth->p_fail};
  LinePlot merits{
      title + ": figure of merit", "simulations", "standard error / estimate", {}, Level{"target", sample.target_fom}};
  for (const Score* score : scores) {
    std::vector<const Record*> runs = score->runs;
    std::ranges::stable_sort(runs, {}, [&](const Record* run) {
      return std::abs(static_cast<double>(run->simulations) - score->median_simulations);
    });
    runs.resize(std::min(runs.size(), most_lines));
    for (const auto& [plot, measure] : {std::pair{&estimates, &TracePoint::p_fail}, {&merits, &TracePoint::fom}}) {
      Series& series =
          plot->series.emplace_back(Series{score->method, static_cast<int>(*find_name(methods, score->method))});
      for (const Record* run : runs) {
        std::vector<Point>& line = series.lines.emplace_back();
        for (const TracePoint& point : run->trace)
          line.push_back({static_cast<double>(point.simulations), point.*measure});
      }
    }
  }
  return {estimates, merits};
}

}  // namespace yieldbench
