#pragma once

#include <benchmark/benchmark.h>

#include "kernels/device.h"

namespace yieldbench::throughput {

/// `backend` is "cpu" or "cuda", and becomes part of each name.
void register_kernels(const std::string& backend, const Device& device);
void register_methods(const std::string& backend, const Device& device);
void register_threads(const std::string& instruction_set);

template <class Body>
auto* add(const std::string& name, Body body) {
  return benchmark::RegisterBenchmark(name.c_str(), std::move(body))->Unit(benchmark::kMillisecond);
}

/// Times `work` in the benchmark's loop, and between its repeats the machine's arithmetic, as the counter `yardstick`.
/// Returns the mean seconds of `work`.
double time_beside_yardstick(benchmark::State& state, const Device& device, const std::function<void()>& work,
                             const std::function<void()>& between = {});

}  // namespace yieldbench::throughput
