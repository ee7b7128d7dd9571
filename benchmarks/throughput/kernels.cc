#include <fmt/format.h>

#include <map>
#include <random>

#include "benchmarks/throughput/jobs.h"
#include "benchmarks/throughput/suite.h"
#include "kernels/cpu/cpu_backend.h"
#include "support/system/installation.h"

// Items are samples. FLOP counts only the matrix products, so exponentials and copies count against a kernel.
namespace yieldbench::throughput {
namespace {

/// A kernel that is ready to be timed.
struct Workload {
  std::function<void()> run;
  std::int64_t samples = 0;
  /// Of one sample: arithmetic, the bytes that come from or go to memory, and the normals drawn.
  double flop = 0, bytes = 0, normals = 0;
};

using Prepare = Workload (*)(const Device&, const Jobs&);

const Jobs& jobs_at(Index dimension) {
  static std::map<Index, Jobs> made;
  return made.try_emplace(dimension, dimension).first->second;
}

/// A GPU needs far more samples than a core before it is full.
std::int64_t scaled(const Device& device, std::int64_t samples) { return device.is_gpu() ? 64 * samples : samples; }
double row_bytes(const Jobs& jobs) { return sizeof(float) * static_cast<double>(jobs.dimension()); }

/// On a GPU the samples are drawn there and stay there, as a method's do: copies would take longer than any kernel.
Workload on_gpu(const Device& gpu, const Mixture& inputs, std::int64_t cpu_samples, const PlanPart& part,
                Workload workload) {
  const std::int64_t count = workload.samples = scaled(gpu, cpu_samples);
  PlanBuilder drawing, builder;
  drawing.store(drawing.draw(inputs));
  builder.store(part(builder, builder.load(inputs.dimension())));
  const Plan plan = builder.finish();
  const std::shared_ptr<const Backend> home = gpu.home_for(plan, count);
  const ResidentTable input(home, count, inputs.dimension()), output(home, count, plan.output_columns);
  if (inputs.dimension() > 0)
    home->prepare(drawing.finish())->run({.count = count, .output = input.data(), .output_is_resident = true});
  workload.run = [=, pass = std::shared_ptr(home->prepare(plan))] {
    pass->run({.count = count,
               .input = input.data(),
               .output = output.data(),
               .input_is_resident = true,
               .output_is_resident = true});
  };
  return workload;
}

/// Samples a second, by cuRAND, cuBLAS and Thrust alone.
double rate_of_libraries(const Device& gpu, const Jobs& jobs, const std::string& kernel) {
  constexpr int repeats = 3;
  // The widest table then takes 512 MB.
  const Index widest = kernel == "mlp"                             ? 4 * jobs.dimension()
                       : kernel == "rbf" || kernel == "importance" ? std::max(Jobs::centres, jobs.dimension())
                                                                   : std::max(Jobs::components, jobs.dimension());
  const PlainJob job = jobs.for_libraries(kernel, static_cast<int>((Index{1} << 26) / widest * 2));
  const auto make =
      reinterpret_cast<decltype(&yieldbench_plain_cuda)>(module_function("plain_cuda", "yieldbench_plain_cuda"));
  const std::unique_ptr<PlainRun> plain(make(&job));
  plain->run();
  const auto run = [&] {
    for (int repeat = 0; repeat < repeats; ++repeat) benchmark::DoNotOptimize(plain->run());
  };
  return repeats * job.samples / gpu.backend().seconds_for(run);
}

Workload drawing(const Device& device, const Jobs& jobs, const Mixture& mixture) {
  if (device.is_gpu()) {
    const PlanPart draw = [&](PlanBuilder& plan, PlanBuilder::Rows /*none*/) { return plan.draw(mixture); };
    return on_gpu(device, Mixture::standard(0), jobs.points.rows(), draw,
                  {{}, 0, 0, row_bytes(jobs), 1.0 * jobs.dimension()});
  }
  const std::int64_t samples = jobs.points.rows() / 16;
  return {[=, &jobs] { benchmark::DoNotOptimize(device.draw(mixture, jobs.stream, {0, samples})); }, samples, 0,
          row_bytes(jobs), static_cast<double>(jobs.dimension())};
}

Workload evaluating(const Device& device, const Jobs& jobs, const Function& function, double multiply_adds) {
  const Index most_rows = std::max<Index>(256, static_cast<Index>(1e9 / multiply_adds) / 64 * 64);
  const Samples points = jobs.points.topRows(std::min(jobs.points.rows(), most_rows));
  if (device.is_gpu()) {
    const PlanPart apply = [&](PlanBuilder& plan, PlanBuilder::Rows rows) { return plan.apply(function, rows); };
    return on_gpu(device, jobs.mixture, points.rows(), apply, {{}, 0, 2 * multiply_adds, row_bytes(jobs)});
  }
  return {
      [points, evaluate = device.evaluator(function, jobs.dimension())] { benchmark::DoNotOptimize(evaluate(points)); },
      points.rows(), 2 * multiply_adds, row_bytes(jobs)};
}

Workload counting(const Device& device, const Jobs& jobs, const Mixture& proposal, const Function& margin,
                  int repeats) {
  const std::int64_t samples = scaled(device, repeats * jobs.points.rows());
  return {[=, &jobs, count = device.failure_counter(proposal, margin)] {
            benchmark::DoNotOptimize(count(jobs.stream, {0, samples}));
          },
          samples, 0, 0, static_cast<double>(jobs.dimension())};
}

Workload normals(const Device& device, const Jobs& jobs) {
  return drawing(device, jobs, Mixture::standard(jobs.dimension()));
}
Workload draw(const Device& device, const Jobs& jobs) { return drawing(device, jobs, jobs.mixture); }

Workload formula(const Device& device, const Jobs& jobs) {
  return evaluating(device, jobs, {jobs.linear}, static_cast<double>(jobs.dimension()));
}

Workload mixture(const Device& device, const Jobs& jobs) {
  Workload workload{[device, &jobs] { benchmark::DoNotOptimize(device.log_density(jobs.mixture, jobs.points)); },
                    jobs.points.rows(), 2.0 * Jobs::components * jobs.dimension(), row_bytes(jobs)};
  const PlanPart ratio = [&](PlanBuilder& plan, PlanBuilder::Rows rows) { return plan.log_ratio(jobs.mixture, rows); };
  return device.is_gpu() ? on_gpu(device, jobs.mixture, jobs.points.rows(), ratio, workload) : workload;
}

Workload rbf(const Device& device, const Jobs& jobs) {
  return evaluating(device, jobs, {jobs.rbf}, static_cast<double>(jobs.rbf.centres.size()));
}

Workload mlp(const Device& device, const Jobs& jobs) {
  const Function layers = jobs.perceptron();
  double weights = 0;
  for (const Stage& layer : layers) weights += static_cast<double>(std::get<Dense>(layer).weights.size());
  return evaluating(device, jobs, layers, weights);
}

Workload monte_carlo(const Device& device, const Jobs& jobs) {
  return counting(device, jobs, Mixture::standard(jobs.dimension()), {jobs.linear}, 8);
}

Workload importance(const Device& device, const Jobs& jobs) {
  Workload workload = counting(device, jobs, jobs.mixture, {jobs.rbf}, 1);
  workload.flop = 2.0 * (Jobs::components + Jobs::centres) * jobs.dimension();
  return workload;
}

/// The limit is the one thing that the kernel needs most of: arithmetic, normals, or for so little arithmetic, memory.
/// Returns samples a second.
double time_kernel(benchmark::State& state, const Device& device, const Workload& workload) {
  const Probe probe = workload.flop == 0               ? Probe::normals
                      : workload.flop < workload.bytes ? Probe::bandwidth
                                                       : Probe::multiply_add;
  double rates = 0, probes = 0;
  workload.run();
  const double seconds = time_beside_yardstick(state, device, workload.run, [&] {
    if (probe == Probe::multiply_add || (probe == Probe::bandwidth && probes > 0)) return;
    rates += device.backend().measure(probe);
    ++probes;
  });
  const double samples_at_the_limit = probe == Probe::multiply_add ? state.counters["yardstick"] / workload.flop
                                      : probe == Probe::normals    ? rates / probes / workload.normals
                                                                   : rates / probes / workload.bytes;
  state.SetItemsProcessed(state.iterations() * workload.samples);
  state.counters["share_of_limit"] = static_cast<double>(workload.samples) / seconds / samples_at_the_limit;
  if (const Backend& backend = device.backend(); backend.ceiling(Probe::multiply_add) > 0) {
    const double issuing =
        workload.flop / backend.ceiling(Probe::multiply_add) + workload.normals / backend.ceiling(Probe::normals);
    state.counters["ceiling"] = 1 / std::max(issuing, workload.bytes / backend.ceiling(Probe::bandwidth));
  }
  if (workload.flop > 0) state.counters["flop"] = workload.flop;
  if (workload.bytes > 0) state.counters["bytes"] = workload.bytes;
  return static_cast<double>(workload.samples) / seconds;
}

/// What the standard library needs merely to draw the same samples.
void standard_library(benchmark::State& state) {
  std::mt19937 engine(state.range(0));
  std::normal_distribution<float> normal;
  for ([[maybe_unused]] const auto iteration : state) {
    for (int d = 0; d < state.range(0); ++d) benchmark::DoNotOptimize(normal(engine));
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(standard_library)->Name("std_normal/float")->Arg(108);

}  // namespace

void register_kernels(const std::string& backend, const Device& device) {
  for (const auto& [name, probe] : {std::pair{"fma", Probe::multiply_add},
                                    {"bandwidth", Probe::bandwidth},
                                    {"philox", Probe::philox},
                                    {"normals", Probe::normals}}) {
    add(fmt::format("limit/{}/{}", backend, name), [device, chosen = probe](benchmark::State& state) {
      for ([[maybe_unused]] const auto iteration : state)
        state.counters["items_per_second"] = device.backend().measure(chosen);
      if (const double ceiling = device.backend().ceiling(chosen); ceiling > 0) state.counters["ceiling"] = ceiling;
    })->Iterations(1);
  }
  const std::vector<std::tuple<std::string, std::string, Prepare>> kernels{
      {"normals", "", normals},         {"draw", "/64", draw},         {"formula", "", formula},
      {"mixture", "/64", mixture},      {"rbf", "/500", rbf},          {"mlp", "", mlp},
      {"monte_carlo", "", monte_carlo}, {"importance", "", importance}};
  for (const auto& [name, size, prepare] : kernels) {
    for (const Index dimension : {18, 108, 1093}) {
      auto* const added = add(fmt::format("{}/{}/{}{}", name, backend, dimension, size),
                              [device, dimension, kernel = name, make = prepare](benchmark::State& state) {
                                const double rate = time_kernel(state, device, make(device, jobs_at(dimension)));
                                if (device.is_gpu())
                                  state.counters["times_libraries"] =
                                      rate / rate_of_libraries(device, jobs_at(dimension), kernel);
                              });
      if (device.is_gpu()) added->UseManualTime();
    }
  }
}

void register_threads(const std::string& instruction_set) {
  for (const auto& [name, prepare] : {std::pair{"monte_carlo", &monte_carlo}, {"importance", &importance}}) {
    add(fmt::format("two_threads/{}/108", name), [instruction_set, make = prepare](benchmark::State& state) {
      const Device one(make_cpu_backend(1, instruction_set)), two(make_cpu_backend(2, instruction_set));
      const Workload alone = make(one, jobs_at(108)), together = make(two, jobs_at(108));
      double seconds_alone = 0, runs_alone = 0;
      const double seconds = time_beside_yardstick(state, two, together.run, [&] {
        seconds_alone += one.backend().seconds_for(alone.run);
        ++runs_alone;
      });
      state.SetItemsProcessed(state.iterations() * together.samples);
      state.counters["times_one_thread"] = seconds_alone / runs_alone / seconds;
    })->UseRealTime();
  }
}

}  // namespace yieldbench::throughput
