#include "kernels/device_choice.h"

#include <dlfcn.h>

#include "support/errors.h"
#include "support/installation.h"

namespace yieldbench {
namespace {

constexpr double parity_tolerance = 1e-4;

bool agree(const Matrix& a, const Matrix& b) {
  return ((a - b).array().abs() <= parity_tolerance * (1 + b.array().abs())).all();
}

Backend* make_installed_gpu(std::string* why_not) {
  // Looking for the driver first spares a machine without one the loading of cuBLAS.
  if (dlopen("libcuda.so.1", RTLD_LAZY) == nullptr) {
    *why_not = "no NVIDIA driver is installed";
    return nullptr;
  }
  if (!has_module("cuda")) {
    *why_not = "this build has no CUDA back end";
    return nullptr;
  }
  return reinterpret_cast<Backend* (*)(std::string*)>(module_function("cuda", "yieldbench_cuda_backend"))(why_not);
}

/// Thrust reports a GPU that is full as bad_alloc.
std::string describe(const std::exception& error) {
  return dynamic_cast<const std::bad_alloc*>(&error) != nullptr ? "its memory is full" : error.what();
}

Device cpu_after_fault(DeviceRequest request, const std::string& fault, int threads, Names& warnings) {
  if (request == DeviceRequest::cuda) throw RunError("--device cuda: {}", fault);
  warnings.push_back(fault + ", so the CPU is used.");
  return Device::cpu(threads);
}

}  // namespace

std::shared_ptr<const Backend> find_gpu(std::string& why_not) {
  try {
    return std::shared_ptr<const Backend>(make_installed_gpu(&why_not));
  } catch (const std::exception& error) {
    why_not = describe(error);
    return nullptr;
  }
}

std::optional<std::string> find_disparity(const Device& device, const Device& reference) {
  constexpr Index dimension = 7, components = 5, hidden = 130;
  constexpr SampleRange range{.first = 3, .count = 131};
  const RandomStream stream(1);
  const auto random = [&](Index rows, Index columns) {
    return reference.normals(stream.substream(rows * columns), {0, rows}, columns);
  };
  const Mixture mixture =
      Mixture::of_unit_gaussians(random(components, dimension), Vector::Zero(components)).with_defensive_share(0.2, 2);
  const Program shifted{.inputs = 1,
                        .registers = 1,
                        .instructions = {{.operation = Operation::affine, .target = 1, .k0 = 1, .k1 = -0.3}},
                        .outputs = 1};
  const Function function{Dense{0.3F * random(hidden, dimension), random(hidden, 1), Activation::silu},
                          Dense{0.05F * random(hidden, hidden), random(hidden, 1), Activation::relu},
                          RbfSum{random(1, hidden), Vector::Constant(1, 0.005), Vector::Ones(1)}, shifted};

  const Samples points = reference.draw(mixture, stream, range);
  if (!agree(device.draw(mixture, stream, range).cast<double>(), points.cast<double>())) return "draws";
  if (!agree(device.log_weights(mixture, points), reference.log_weights(mixture, points))) return "densities";
  if (!agree(device.evaluate(function, points).cast<double>(), reference.evaluate(function, points).cast<double>())) {
    return "networks";
  }
  const Tally tally = device.failure_counter(mixture, function)(stream, range);
  const Tally expected = reference.failure_counter(mixture, function)(stream, range);
  if (tally.failures != expected.failures || std::abs(tally.log_sum() - expected.log_sum()) > parity_tolerance) {
    return "sums of weights";
  }
  return std::nullopt;
}

Device accept_gpu(DeviceRequest request, const std::shared_ptr<const Backend>& candidate, const std::string& why_not,
                  int threads, Names& warnings) {
  Device cpu = Device::cpu(threads);
  if (!candidate) {
    if (request == DeviceRequest::cuda) throw RunError("--device cuda: no GPU can be used: {}", why_not);
    return cpu;
  }
  std::string fault;
  try {
    const std::optional<std::string> disparity = find_disparity(Device(candidate), cpu);
    if (!disparity) return Device(candidate);
    fault = fmt::format("{} disagrees with the CPU on {}", candidate->name(), *disparity);
  } catch (const std::exception& error) {
    fault = fmt::format("{} failed its check: {}", candidate->name(), describe(error));
  }
  return cpu_after_fault(request, fault, threads, warnings);
}

Device open_gpu(DeviceRequest request, const GpuFactory& make, int threads, Names& warnings) {
  std::string why_not;
  std::shared_ptr<const Backend> gpu;
  try {
    gpu.reset(make(&why_not));
  } catch (const std::exception& error) {
    return cpu_after_fault(request, "the GPU cannot be used: " + describe(error), threads, warnings);
  }
  return accept_gpu(request, gpu, why_not, threads, warnings);
}

Device choose_device(DeviceRequest request, int threads, Names& warnings) {
  return request == DeviceRequest::cpu ? Device::cpu(threads)
                                       : open_gpu(request, make_installed_gpu, threads, warnings);
}

}  // namespace yieldbench
