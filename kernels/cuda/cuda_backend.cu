#include <cublas_v2.h>
#include <cuda_runtime.h>
#include <thrust/device_vector.h>
#include <thrust/fill.h>
#include <thrust/reduce.h>

#include <algorithm>
#include <stdexcept>

#include "kernels/backend.h"
#include "kernels/cuda/tile_kernel.cuh"

namespace yieldbench::gpu {
namespace {

/// A product with this many weights goes to cuBLAS; a smaller one gains more from staying fused.
constexpr std::int64_t large_product = std::int64_t{128} * 128;
constexpr std::int64_t workspace_floats = std::int64_t{64} << 20;
/// Enough to keep every multiprocessor full for a few rounds.
constexpr int tiles_a_multiprocessor = 32;

void check(cudaError_t status, const char* action) {
  if (status != cudaSuccess) throw std::runtime_error(std::string(action) + ": " + cudaGetErrorString(status));
}

void check(cublasStatus_t status, const char* action) {
  if (status != CUBLAS_STATUS_SUCCESS) {
    throw std::runtime_error(std::string(action) + ": " + cublasGetStatusString(status));
  }
}

template <class... Parameters>
void launch(void (*kernel)(Parameters...), int tiles, Parameters... arguments) {
  cudaLaunchConfig_t configuration{};
  configuration.gridDim = dim3(tiles);
  configuration.blockDim = dim3(tile_width);
  check(cudaLaunchKernelEx(&configuration, kernel, arguments...), "launching a kernel");
}

template <class Value>
Value* raw(thrust::device_vector<Value>& values) {
  return thrust::raw_pointer_cast(values.data());
}

/// Copies `count` samples of each column between tables of different heights.
void copy_columns(float* to, std::int64_t to_height, const float* from, std::int64_t from_height, std::int64_t count,
                  int columns, cudaMemcpyKind direction) {
  constexpr std::size_t size = sizeof(float);
  check(cudaMemcpy2D(to, to_height * size, from, from_height * size, count * size, columns, direction),
        "copying samples");
}

/// cuBLAS takes long to start, so it is started by the first large product.
class Blas {
 public:
  Blas() = default;
  Blas(const Blas&) = delete;
  Blas& operator=(const Blas&) = delete;
  ~Blas() {
    if (handle_ != nullptr) cublasDestroy(handle_);  // a destructor has no way to report
  }

  cublasHandle_t handle() {
    if (handle_ == nullptr) check(cublasCreate(&handle_), "starting cuBLAS");
    return handle_;
  }

 private:
  cublasHandle_t handle_ = nullptr;
};

/// A point in the device's stream of work, marked when this is made.
class Event {
 public:
  Event() {
    check(cudaEventCreate(&event_), "making an event");
    check(cudaEventRecord(event_, nullptr), "recording an event");
  }
  Event(const Event&) = delete;
  Event& operator=(const Event&) = delete;
  ~Event() { cudaEventDestroy(event_); }

  double seconds_since(const Event& start) const {
    float milliseconds = 0;
    check(cudaEventSynchronize(event_), "waiting for an event");
    check(cudaEventElapsedTime(&milliseconds, start.event_, event_), "timing events");
    return 1e-3 * milliseconds;
  }

 private:
  cudaEvent_t event_ = nullptr;
};

class CudaPass final : public Pass {
 public:
  CudaPass(Plan plan, int multiprocessors, std::shared_ptr<Blas> blas)
      : plan_(std::move(plan)),
        tile_floats_(static_cast<std::int64_t>(plan_.rows) * tile_width),
        most_tiles_(std::clamp<std::int64_t>(workspace_floats / tile_floats_, 1,
                                             std::int64_t{multiprocessors} * tiles_a_multiprocessor)),
        blas_(std::move(blas)),
        steps_(plan_.steps),
        numbers_(plan_.numbers),
        instructions_(plan_.instructions) {}

  Tally run(const Batch& batch) override {
    if (batch.count == 0) return {};
    const std::int64_t tiles = std::min(most_tiles_, tiles_for(batch.count));
    reserve(tiles);
    const bool tallies = plan_.steps.back().kind == StepKind::tally;
    if (tallies) thrust::fill(tallies_.begin(), tallies_.end(), Tally{});

    for (std::int64_t at = 0; at < batch.count; at += tiles * tile_width) {
      const std::int64_t count = std::min(tiles * tile_width, batch.count - at);
      if (plan_.input_columns > 0) {
        copy_columns(raw(input_), count, batch.input + at, batch.count, count, plan_.input_columns,
                     cudaMemcpyHostToDevice);
      }
      run_wave({raw(steps_), raw(numbers_), raw(instructions_), raw(rows_), plan_.rows,
                Batch{batch.address, batch.first_sample + at, count, raw(input_), raw(output_)}, raw(tallies_)});
      if (plan_.output_columns > 0) {
        copy_columns(batch.output + at, batch.count, raw(output_), count, count, plan_.output_columns,
                     cudaMemcpyDeviceToHost);
      }
    }
    check(cudaDeviceSynchronize(), "running a kernel");
    return tallies ? thrust::reduce(tallies_.begin(), tallies_.begin() + tiles, Tally{}, MergeTallies{}) : Tally{};
  }

 private:
  static std::int64_t tiles_for(std::int64_t samples) { return (samples + tile_width - 1) / tile_width; }

  void reserve(std::int64_t tiles) {
    if (static_cast<std::int64_t>(tallies_.size()) >= tiles) return;
    tallies_ = thrust::device_vector<Tally>(tiles);
    rows_ = thrust::device_vector<float>(tiles * tile_floats_);
    input_ = thrust::device_vector<float>(tiles * tile_width * plan_.input_columns);
    output_ = thrust::device_vector<float>(tiles * tile_width * plan_.output_columns);
  }

  void run_wave(const Wave& wave) {
    const int tiles = static_cast<int>(tiles_for(wave.batch.count));
    const int steps = static_cast<int>(plan_.steps.size());
    int first = 0;
    for (int index = 0; index < steps; ++index) {
      const Step& step = plan_.steps[index];
      if (step.kind != StepKind::dense || std::int64_t{step.inputs} * step.outputs < large_product) continue;
      if (first < index) launch(run_steps, tiles, wave, first, index);
      launch(write_bias, tiles, wave, index);
      multiply(wave, step, tiles);
      first = index + 1;
    }
    launch(run_steps, tiles, wave, first, steps);
  }

  /// To cuBLAS a tile is a column-major matrix with a row a sample, and the weights have a column an output.
  void multiply(const Wave& wave, const Step& step, int tiles) {
    const float one = 1;
    check(cublasSgemmStridedBatched(blas_->handle(), CUBLAS_OP_N, CUBLAS_OP_N, tile_width, step.outputs, step.inputs,
                                    &one, wave.rows + step.source * tile_width, tile_width, tile_floats_,
                                    wave.numbers + step.offset, step.inputs, 0, &one,
                                    wave.rows + step.target * tile_width, tile_width, tile_floats_, tiles),
          "multiplying with cuBLAS");
  }

  Plan plan_;
  std::int64_t tile_floats_;
  std::int64_t most_tiles_;
  std::shared_ptr<Blas> blas_;
  thrust::device_vector<Step> steps_;
  thrust::device_vector<float> numbers_;
  thrust::device_vector<TileInstruction> instructions_;
  thrust::device_vector<float> rows_, input_, output_;
  thrust::device_vector<Tally> tallies_;
};

class CudaBackend final : public Backend {
 public:
  CudaBackend() {
    // This makes the context, and so finds a GPU that another process holds exclusively or has filled.
    check(cudaSetDevice(0), "opening it");
    check(cudaGetDeviceProperties(&properties_, 0), "reading its properties");
  }

  std::string name() const override { return std::string("cuda (") + properties_.name + ")"; }

  std::unique_ptr<Pass> prepare(Plan plan) const override {
    return std::make_unique<CudaPass>(std::move(plan), properties_.multiProcessorCount, blas_);
  }

  double seconds_for(const std::function<void()>& work) const override {
    const Event start;
    work();
    return Event().seconds_since(start);
  }

  double measure(Probe probe) const override {
    constexpr int repeats = 256;  // with a hundred multiprocessors, ten times the largest cache
    const int tiles = properties_.multiProcessorCount * tiles_a_multiprocessor;
    thrust::device_vector<float> memory(static_cast<std::size_t>(tiles) * repeats * tile_width);
    const auto run = [&] { launch(run_probe, tiles, probe, raw(memory), repeats); };
    run();  // the first launch loads the kernel
    // Otherwise four bytes, words or normals.
    const double amount_a_repeat = probe == Probe::multiply_add ? 2 * 16 * probe_chains : 4;
    return amount_a_repeat * static_cast<double>(memory.size()) / seconds_for(run);
  }

 private:
  cudaDeviceProp properties_{};
  std::shared_ptr<Blas> blas_ = std::make_shared<Blas>();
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
