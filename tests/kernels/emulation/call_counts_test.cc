// Whole runs on the CUDA back end's own host code. The calls are the real ones, but each plan is worked out by the CPU
// back end, since emulated threads would take hours.
#include "kernels/cuda/cuda_backend.cu"

#include <fmt/format.h>

#include <span>

#include "analyses/estimation.h"
#include "kernels/cpu/cpu_backend.h"
#include "kernels/offloading_backend.h"
#include "problems/catalogue.h"
#include "problems/files/problem_file.h"
#include "tests/kernels/emulation/emulated_gpu.h"

namespace yieldbench {
namespace {

struct Traffic {
  std::int64_t drawn_on_cpu = 0, drawn_on_gpu = 0, model_bytes = 0;
  /// The features of fusis's simulations, and the kernel matrices and margins that libsvm needs of them.
  std::int64_t svm_bytes = 0;
  /// The least, over the launches, of a batch's samples and of its seconds on one core. Launches that only move
  /// resident rows have no choice of device, and are left out.
  std::int64_t smallest_batch = INT64_MAX;
  double shortest_batch = infinity;
};
Traffic traffic;
constexpr int svm_features = 32;

std::int64_t bytes_drawn(const Plan& plan, std::int64_t samples) {
  std::int64_t normals = 0;
  for (const Step& step : plan.steps) normals += step.kind == StepKind::draw ? step.outputs : 0;
  return 4 * normals * samples;
}

/// Another back end, which notes what it draws or what it is given to keep.
class Watched final : public Backend {
 public:
  explicit Watched(std::shared_ptr<const Backend> inner) : inner_(std::move(inner)) {}

  std::string name() const override { return inner_->name(); }
  double seconds_for(const std::function<void()>& work) const override { return inner_->seconds_for(work); }
  double measure(Probe probe) const override { return inner_->measure(probe); }
  std::shared_ptr<float[]> allocate(std::int64_t floats) const override { return inner_->allocate(floats); }
  void copy_to_host(const float* from, std::int64_t floats, float* to) const override {
    inner_->copy_to_host(from, floats, to);
  }
  double quantile(const Column& values, double probability) const override {
    return inner_->quantile(values, probability);
  }
  RowNumbers rows_below(const Column& values, double threshold) const override {
    return inner_->rows_below(values, threshold);
  }
  RowNumbers least_rows(const Column& values, std::int64_t count) const override {
    return inner_->least_rows(values, count);
  }
  RowNumbers resample(const Column& weights, std::int64_t count, double offset) const override {
    return inner_->resample(weights, count, offset);
  }

  std::unique_ptr<Pass> prepare(Plan plan) const override {
    const std::int64_t before = emulation::counts.copied_bytes;
    auto pass = std::make_unique<WatchedPass>(inner_->prepare(plan), bytes_drawn(plan, 1),
                                              name().starts_with("cuda") ? traffic.drawn_on_gpu : traffic.drawn_on_cpu);
    pass->inputs = plan.input_columns;
    traffic.model_bytes += emulation::counts.copied_bytes - before;
    return pass;
  }

 private:
  struct WatchedPass final : Pass {
    WatchedPass(std::unique_ptr<Pass> pass, std::int64_t bytes, std::int64_t& total)
        : inner(std::move(pass)), bytes_per_sample(bytes), drawn(total) {}
    Tally run(const Batch& batch) override {
      drawn += bytes_per_sample * batch.count;
      const std::int64_t before = emulation::counts.copied_bytes;
      const Tally tally = inner->run(batch);
      if (inputs == svm_features) traffic.svm_bytes += emulation::counts.copied_bytes - before;
      return tally;
    }

    std::unique_ptr<Pass> inner;
    std::int64_t bytes_per_sample;
    std::int64_t& drawn;
    int inputs = 0;
  };

  std::shared_ptr<const Backend> inner_;
};

template <class Value>
std::vector<Value> uploaded(const Value* values) {
  const std::span all(values, emulation::counts.uploads[values] / sizeof(Value));
  return {all.begin(), all.end()};
}

/// The launch that ends a plan does the whole of it.
void run_on_cpu(const void* kernel, void** arguments) {
  if (kernel != reinterpret_cast<const void*>(gpu::run_steps)) return;
  const gpu::Wave& wave = *static_cast<gpu::Wave*>(arguments[0]);
  const Plan plan{uploaded(wave.steps), uploaded(wave.numbers), uploaded(wave.instructions), wave.tile_rows};
  if (*static_cast<int*>(arguments[2]) < std::ssize(plan.steps)) return;
  Batch batch = wave.batch;
  if (plan.steps.size() > 2) {
    traffic.smallest_batch = std::min(traffic.smallest_batch, batch.count);
    traffic.shortest_batch = std::min(traffic.shortest_batch, instructions_per_sample(plan) * batch.count / 4e10);
  }
  std::vector<std::int32_t> rows(batch.count);
  std::iota(rows.begin(), rows.end(), 0);
  if (batch.input_rows == nullptr) batch.input_rows = rows.data();
  Index columns = 0;
  for (const Step& step : plan.steps) columns += step.kind == StepKind::store ? step.inputs : 0;
  Samples output(batch.count, columns);
  batch.output = output.data();
  const Tally tally = make_cpu_backend(1)->prepare(plan)->run(batch);
  Eigen::Map<Samples, 0, Eigen::OuterStride<>>(wave.batch.output, batch.count, columns,
                                               Eigen::OuterStride<>(wave.output_height)) = output;
  if (wave.tallies == nullptr) return;
  if (wave.starts_tallies) std::fill_n(wave.tallies, (batch.count - 1) / gpu::tile_width + 1, Tally{});
  wave.tallies[0] = MergeTallies{}(wave.tallies[0], tally);
}

struct Case {
  const char *method, *problem;
  std::int64_t budget;
  bool uses_gpu;
};

class CallCounts : public OnFakeServer, public testing::WithParamInterface<Case> {};

TEST_P(CallCounts, KeepSamplesAndMemoryOnTheDevice) {
  emulation::server = {.free_bytes = std::size_t{40} << 30, .multiprocessors = 108, .run_instead = run_on_cpu};
  gpu::instructions_before_compiling = infinity;
  auto gpu = std::make_shared<Watched>(open_emulated_gpu());
  const Device device(make_offloading_backend(std::make_shared<Watched>(make_cpu_backend(1)), [&] { return gpu; }));
  const Problem problem = read_problem(built_in_problems().at(GetParam().problem));
  ASSERT_EQ(problem.dimension(), 108);
  emulation::counts = {};
  traffic = {};

  const Request request{.method = GetParam().method, .max_sims = GetParam().budget};
  const Record record = estimate(problem, request, {.device = device});
  const emulation::Counts& counts = emulation::counts;
  const auto copied = static_cast<double>(counts.copied_bytes - traffic.model_bytes - traffic.svm_bytes);
  const double share = copied / static_cast<double>(traffic.drawn_on_cpu + traffic.drawn_on_gpu);
  fmt::print(
      "{} on {}: {} launches, {} allocations, {:.3g} MB drawn on the CPU and {:.3g} on the GPU, {:.2f}% copied\n",
      request.method, problem.name, counts.launches, counts.allocations, 1e-6 * traffic.drawn_on_cpu,
      1e-6 * traffic.drawn_on_gpu, 100 * share);
  EXPECT_EQ(counts.allocations, 0);
  EXPECT_LT(share, 0.01);
  EXPECT_EQ(traffic.svm_bytes > 0, request.method == "fusis");
  EXPECT_EQ(counts.launches > 0, GetParam().uses_gpu);
  // Six tiles leave a GPU nearly idle, and a launch with its wait takes some 25 microseconds.
  EXPECT_GT(traffic.smallest_batch, 6 * gpu::tile_width);
  EXPECT_GT(traffic.shortest_batch, 25e-6);

  const Record on_cpu = estimate(problem, request, {.device = Device::cpu()});
  EXPECT_EQ(record.estimate.p_fail, on_cpu.estimate.p_fail);
  EXPECT_EQ(record.simulations, on_cpu.simulations);
  EXPECT_EQ(record.provenance.device.starts_with("cuda"), GetParam().uses_gpu);
  // The same calls suit a GPU, whether or not there is one.
  EXPECT_EQ(record.gpu->share > 0, GetParam().uses_gpu);
  EXPECT_EQ(on_cpu.gpu->share > 0, GetParam().uses_gpu);
}

// efial simulates 100 samples at a time, so all of its work is better left to the CPU.
INSTANTIATE_TEST_SUITE_P(At108Variables, CallCounts,
                         testing::Values(Case{"audit", "sram-array", 1000, true},
                                         Case{"audit", "linear-108", 1000, true},
                                         Case{"fusis", "sram-array", 5000, true},
                                         Case{"efial", "sram-array", 20'000, false},
                                         Case{"mc", "linear-108", 2'000'000, true}));

}  // namespace
}  // namespace yieldbench
