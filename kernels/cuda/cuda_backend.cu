#include "kernels/cuda/compiled_pass.cuh"

namespace yieldbench::gpu {
namespace {

std::shared_ptr<Context> open_first_gpu() {
  // This makes the context, and so finds a GPU that another process holds exclusively.
  check(cudaSetDevice(0), "opening it");
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, 0), "reading its properties");
  std::size_t free_bytes = 0, total_bytes = 0;
  check(cudaMemGetInfo(&free_bytes, &total_bytes), "reading its free memory");
  return std::make_shared<Context>(properties, free_bytes);
}

class CudaBackend final : public Backend {
 public:
  std::string name() const override { return std::string("cuda (") + context_->properties.name + ")"; }

  std::unique_ptr<Pass> prepare(Plan plan) const override {
    if (counts_formula_failures(plan)) return std::make_unique<CompiledPass>(std::move(plan), context_);
    return std::make_unique<InterpretedPass>(plan, context_);
  }

  std::shared_ptr<float[]> allocate(std::int64_t floats) const override {
    return context_->memory.allocate<float>(floats);
  }

  void copy_to_host(const float* resident, std::int64_t floats, float* host) const override {
    copy(resident, floats, host);
  }

  double quantile(const Column& values, double probability) const override {
    return gpu::quantile(context_->memory, values, probability);
  }
  RowNumbers rows_below(const Column& values, double threshold) const override {
    return gpu::rows_below(context_->memory, values, threshold);
  }
  RowNumbers least_rows(const Column& values, std::int64_t count) const override {
    return gpu::least_rows(context_->memory, values, count);
  }
  RowNumbers resample(const Column& weights, std::int64_t count, double offset) const override {
    return gpu::resample(context_->memory, weights, count, offset);
  }

  double seconds_for(const std::function<void()>& work) const override {
    const Event start;
    work();
    return Event().seconds_since(start);
  }

  double measure(Probe probe) const override {
    constexpr int repeats = 256;  // with a hundred multiprocessors, ten times the largest cache
    const auto tiles = static_cast<int>(context_->most_tiles());
    const std::size_t floats = static_cast<std::size_t>(tiles) * repeats * tile_width;
    const std::shared_ptr<float[]> memory = context_->memory.allocate<float>(floats);
    check(cudaMemset(memory.get(), 0, floats * sizeof(float)), "clearing memory");
    const auto run = [&] { launch(run_probe, tiles, tile_width, probe, memory.get(), repeats); };
    run();  // the first launch loads the kernel
    // Otherwise four bytes, words or normals.
    const double amount_per_repeat = probe == Probe::multiply_add ? 2 * 16 * probe_chains : 4;
    return amount_per_repeat * static_cast<double>(floats) / seconds_for(run);
  }

  double ceiling(Probe probe) const override {
    constexpr double kilo = 1e3, issued_per_cycle = 128, instructions_per_word = 10;
    const cudaDeviceProp& gpu = context_->properties;
    const double cycles = kilo * attribute(cudaDevAttrClockRate) * gpu.multiProcessorCount;
    const double float_lanes = 10 * gpu.major + gpu.minor <= 80 ? 64 : 128;
    if (probe == Probe::multiply_add) return 2 * float_lanes * cycles;
    // Memory moves data twice a cycle, and its width is in bits.
    if (probe == Probe::bandwidth) return 2 * kilo * attribute(cudaDevAttrMemoryClockRate) * gpu.memoryBusWidth / 8;
    return issued_per_cycle * cycles / (probe == Probe::philox ? instructions_per_word : instructions_per_normal);
  }

 private:
  std::shared_ptr<Context> context_ = open_first_gpu();
};

/// Versions are 1000 times the major number plus 10 times the minor.
std::string describe_old_driver(int supported) {
  constexpr int needed = CUDART_VERSION / 1000;
  const std::string first_driver = needed == 12   ? " (driver 525 or later)"
                                   : needed == 13 ? " (driver 580 or later)"
                                                  : "";
  return "the NVIDIA driver supports CUDA " + std::to_string(supported / 1000) + "." +
         std::to_string(supported % 1000 / 10) + ", but this build needs CUDA " + std::to_string(needed) + first_driver;
}

}  // namespace
}  // namespace yieldbench::gpu

/// The module's entry. A missing driver or device is no fault: the answer is null, with the reason. Any other is
/// thrown.
extern "C" yieldbench::Backend* yieldbench_cuda_backend(std::string* why_not) {
  namespace gpu = yieldbench::gpu;
  int devices = 0, supported = 0;
  gpu::check(cudaDriverGetVersion(&supported), "reading the driver's version");
  const cudaError_t status = cudaGetDeviceCount(&devices);
  if (status == cudaSuccess && devices > 0) return new gpu::CudaBackend();
  if (status == cudaErrorInsufficientDriver && supported > 0)
    throw std::runtime_error(gpu::describe_old_driver(supported));
  if (supported > 0 && status != cudaErrorNoDevice && status != cudaErrorStubLibrary)
    gpu::check(status, "counting the GPUs");
  *why_not = supported == 0 ? "no NVIDIA driver is installed" : "no CUDA device was found";
  return nullptr;
}
