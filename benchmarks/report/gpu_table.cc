#include "benchmarks/report/gpu_table.h"

#include "benchmarks/layout/layout.h"
#include "benchmarks/study/scoring.h"

namespace yieldbench {

Table gpu_table(const std::vector<Record>& records) {
  std::map<std::pair<Task, std::string>, std::vector<const Record*>> methods;
  for (const ProblemScores& problem : score_runs(records)) {
    for (const Score& score : problem.methods) {
      for (const Record* run : score.runs) {
        const auto profile = run->options.find("profile");
        const bool is_printed = profile != run->options.end() && to_text(profile->second).starts_with("paper");
        if (run->gpu && score.method.find(printed_size_marker) == std::string::npos)
          methods[{run->task, run->estimator + std::string(is_printed ? printed_marker : "")}].push_back(run);
      }
    }
  }
  Table table{{"method", "task", "runs", "seconds a run", "GPU share", "calculated speed-up"}};
  for (const auto& [method, runs] : methods) {
    const GpuUse use = gpu_use_of(runs).value_or(GpuUse());
    double seconds = 0;
    for (const Record* run : runs) seconds += run->seconds.total();
    const auto count = static_cast<double>(runs.size());
    table.rows.push_back({{method.second},
                          {name_of(method.first)},
                          Cell::count(count),
                          Cell::seconds(seconds / count),
                          Cell::percent(use.share),
                          Cell::real(use.calculated_speed_up)});
  }
  return table;
}

}  // namespace yieldbench
