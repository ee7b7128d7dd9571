#include "benchmarks/throughput/suite.h"

namespace yieldbench::throughput {

double time_beside_yardstick(benchmark::State& state, const Device& device, const std::function<void()>& work,
                             const std::function<void()>& between) {
  constexpr double seconds_between_probes = 0.03;
  double seconds = 0, probed_at = 0, peaks = 0, probes = 0;
  const auto probe = [&] {
    peaks += device.backend().measure(Probe::multiply_add);
    ++probes;
    probed_at = seconds;
    if (between) between();
  };
  probe();
  for ([[maybe_unused]] const auto iteration : state) {
    const double taken = device.backend().seconds_for(work);
    if (device.is_gpu()) state.SetIterationTime(taken);
    seconds += taken;
    if (seconds < probed_at + seconds_between_probes) continue;
    state.PauseTiming();
    probe();
    state.ResumeTiming();
  }
  state.counters["yardstick"] = peaks / probes;
  return seconds / static_cast<double>(state.iterations());
}

}  // namespace yieldbench::throughput
