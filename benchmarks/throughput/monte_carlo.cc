#include <benchmark/benchmark.h>

#include <random>

#include "benchmarks/estimation.h"
#include "problems/catalogue.h"
#include "problems/problem_file.h"

namespace yieldbench {
namespace {

/// A whole run of `--method mc` on one core: draw, linear formula, count. Items are samples.
void monte_carlo(benchmark::State& state) {
  const std::int64_t samples = 400'000'000 / state.range(0);
  const Problem problem = read_problem(built_in_problems().at(fmt::format("linear-{}", state.range(0))));
  for ([[maybe_unused]] const auto iteration : state) {
    const Record run = estimate(problem, {.method = "mc", .fom = 1e-9, .max_sims = samples});
    benchmark::DoNotOptimize(run.estimate.p_fail);
  }
  state.SetItemsProcessed(state.iterations() * samples);
}
BENCHMARK(monte_carlo)->Name("monte_carlo/cpu")->Arg(18)->Arg(108)->Arg(1093)->Unit(benchmark::kMillisecond);

/// What the standard library needs merely to draw the same samples.
template <class Engine, class Real>
void standard_library(benchmark::State& state) {
  Engine engine(state.range(0));
  std::normal_distribution<Real> normal;
  for ([[maybe_unused]] const auto iteration : state) {
    for (int d = 0; d < state.range(0); ++d) benchmark::DoNotOptimize(normal(engine));
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(standard_library<std::mt19937, float>)->Name("std_normal/float")->Arg(108);
BENCHMARK(standard_library<std::mt19937_64, double>)->Name("std_normal/double")->Arg(108);

}  // namespace
}  // namespace yieldbench
