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

}  // namespace

std::shared_ptr<const Backend> find_gpu(std::string& why_not) {
  // Looking for the driver first spares a machine without one the loading of cuBLAS.
  if (dlopen("libcuda.so.1", RTLD_LAZY) == nullptr) {
    why_not = "no NVIDIA driver is installed";
    return nullptr;
  }
  try {
    using Factory = Backend*(std::string*);
    auto* const make = reinterpret_cast<Factory*>(module_function("cuda", "yieldbench_cuda_backend"));
    return std::shared_ptr<const Backend>(make(&why_not));
  } catch (const std::runtime_error& error) {
    why_not = error.what();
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
  } catch (const std::runtime_error& error) {
    fault = fmt::format("{} failed its check: {}", candidate->name(), error.what());
  }
  if (request == DeviceRequest::cuda) throw RunError("--device cuda: {}", fault);
  warnings.push_back(fault + ", so the CPU is used.");
  return cpu;
}

Device choose_device(DeviceRequest request, int threads, Names& warnings) {
  if (request == DeviceRequest::cpu) return Device::cpu(threads);
  std::string why_not;
  const std::shared_ptr<const Backend> gpu = find_gpu(why_not);
  return accept_gpu(request, gpu, why_not, threads, warnings);
}

}  // namespace yieldbench
