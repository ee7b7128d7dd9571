#include <sys/resource.h>

#include "analyses/estimation.h"
#include "benchmarks/throughput/suite.h"
#include "problems/catalogue.h"
#include "problems/files/problem_file.h"
#include "surrogates/neural_module.h"

namespace yieldbench::throughput {
namespace {

Problem built_in(const std::string& name) { return read_problem(built_in_problems().at(name)); }

/// Items are whole runs.
void time_method(benchmark::State& state, const Device& device, const Problem& problem, const Request& request) {
  if (find_estimator(request.method).uses_libtorch) neural_module();
  Record run;
  // Even with a GPU, most of a run's time is the CPU's.
  time_beside_yardstick(state, Device::cpu(), [&] {
    const Stopwatch stopwatch;
    run = estimate(problem, request, {.device = device});
    if (device.is_gpu()) state.SetIterationTime(stopwatch.seconds());
  });
  state.SetItemsProcessed(state.iterations());
  state.counters.insert({{"simulations", static_cast<double>(run.simulations)},
                         {"sampling", run.seconds.sampling},
                         {"density", run.seconds.density},
                         {"prediction", run.seconds.prediction},
                         {"training", run.seconds.training},
                         {"simulation", run.seconds.simulation},
                         {"gpu_share", run.gpu->share},
                         {"other", run.seconds.other}});
}

/// Time should grow in proportion, and the process's peak memory not at all.
void long_monte_carlo(benchmark::State& state) {
  const Problem problem = built_in("linear-18");
  for ([[maybe_unused]] const auto iteration : state) {
    estimate(problem, {.method = "mc", .fom = 1e-9, .max_sims = state.range(0)});
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  state.SetItemsProcessed(state.range(0));
  state.counters["peak_kB"] = static_cast<double>(usage.ru_maxrss);
}
BENCHMARK(long_monte_carlo)
    ->Name("slow/monte_carlo/18")
    ->RangeMultiplier(10)
    ->Range(10'000'000, 1'000'000'000)
    ->Iterations(1)
    ->Unit(benchmark::kSecond);

}  // namespace

void register_methods(const std::string& backend, const Device& device) {
  for (const auto& [name, method] : estimators()) {
    for (const std::string problem : {"sram6t", "sram-array", "sram-column"}) {
      const bool is_slow = problem != "sram6t" || method.uses_libtorch;
      const Request request{.method = name, .max_sims = name == "mc" ? 1'000'000 : 20'000};
      auto* const added = add(fmt::format("{}estimate/{}/{}/{}", is_slow ? "slow/" : "", backend, name, problem),
                              [=](benchmark::State& state) { time_method(state, device, built_in(problem), request); });
      if (device.is_gpu()) added->UseManualTime();
    }
  }
}

}  // namespace yieldbench::throughput
