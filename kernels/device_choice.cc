#include "kernels/device_choice.h"

#include <dlfcn.h>

#include <atomic>

#include "kernels/cpu/cpu_backend.h"
#include "kernels/offloading_backend.h"
#include "support/errors.h"
#include "support/math/statistics.h"
#include "support/system/installation.h"
#include "support/system/parallel.h"

namespace yieldbench {
namespace {

constexpr double parity_tolerance = 1e-4;

std::atomic<bool> has_opened_gpu = false;

bool agree(const Matrix& a, const Matrix& b) {
  return ((a - b).array().abs() <= parity_tolerance * (1 + b.array().abs())).all();
}

/// Looking for the driver first spares a machine without one the loading of cuBLAS.
bool has_driver() { return dlopen("libcuda.so.1", RTLD_LAZY) != nullptr; }

Backend* make_installed_gpu(std::string* why_not) {
  if (!has_driver()) {
    *why_not = "no NVIDIA driver is installed";
    return nullptr;
  }
  if (!has_module("cuda")) {
    *why_not = "this build has no CUDA back end";
    return nullptr;
  }
  return reinterpret_cast<Backend* (*)(std::string*)>(module_function("cuda", "yieldbench_cuda_backend"))(why_not);
}

/// An allocator reports a GPU that is full as bad_alloc.
std::string describe(const std::exception& error) {
  return dynamic_cast<const std::bad_alloc*>(&error) != nullptr ? "its memory is full" : error.what();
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
  const PlanPart correlations = [&](PlanBuilder& plan, PlanBuilder::Rows rows) {
    return plan.matern(0.3 * random(components, 2 * dimension).cast<double>(), plan.with_squares(rows));
  };
  const ScoredDraws scored = device.draw_scored(mixture, correlations, stream, range);
  const Indices chosen{130, 0, 7, 7};
  if (!agree(scored.scores.cast<double>(), reference.evaluator_of(correlations, dimension)(points).cast<double>()) ||
      !agree(scored.points.copy_rows(chosen).cast<double>(), rows_at(points, chosen).cast<double>())) {
    return "resident pools";
  }
  const Vector shares = normalised_weights(scored.log_weights);
  const auto selections = [&](const Backend& backend) {
    const Column column = column_of(shares);
    return std::array{backend.rows_below(column, backend.quantile(column, 0.25)), backend.least_rows(column, 9),
                      backend.resample(column, 9, 0.3)};
  };
  if (selections(device.backend()) != selections(reference.backend())) return "selections";
  return std::nullopt;
}

namespace {

std::nullptr_t report_fault(DeviceRequest request, const std::string& fault, Names& warnings) {
  if (request == DeviceRequest::cuda) throw RunError("--device cuda: {}", fault);
  warnings.push_back(fault + ", so the CPU is used.");
  return nullptr;
}

/// Null where the CPU is to be used.
std::shared_ptr<const Backend> checked_gpu(DeviceRequest request, const std::shared_ptr<const Backend>& candidate,
                                           const std::string& why_not, Names& warnings) {
  if (!candidate) {
    if (request == DeviceRequest::cuda) throw RunError("--device cuda: no GPU can be used: {}", why_not);
    return nullptr;
  }
  std::string fault;
  try {
    const std::optional<std::string> disparity = find_disparity(Device(candidate), Device::cpu());
    if (!disparity) return candidate;
    fault = fmt::format("{} disagrees with the CPU on {}", candidate->name(), *disparity);
  } catch (const std::exception& error) {
    fault = fmt::format("{} failed its check: {}", candidate->name(), describe(error));
  }
  return report_fault(request, fault, warnings);
}

std::shared_ptr<const Backend> opened_gpu(DeviceRequest request, const GpuFactory& make, Names& warnings) {
  std::string why_not;
  std::shared_ptr<const Backend> gpu;
  try {
    gpu.reset(make(&why_not));
    if (gpu) has_opened_gpu = true;
  } catch (const std::exception& error) {
    return report_fault(request, "the GPU cannot be used: " + describe(error), warnings);
  }
  return checked_gpu(request, gpu, why_not, warnings);
}

Device with_cpu(const std::shared_ptr<const Backend>& gpu, int threads) {
  if (!gpu) return Device::cpu(threads);
  return Device(make_offloading_backend(make_cpu_backend(threads), [gpu] { return gpu; }));
}

}  // namespace

Device accept_gpu(DeviceRequest request, const std::shared_ptr<const Backend>& candidate, const std::string& why_not,
                  int threads, Names& warnings) {
  return with_cpu(checked_gpu(request, candidate, why_not, warnings), threads);
}

Device open_gpu(DeviceRequest request, const GpuFactory& make, int threads, Names& warnings) {
  return with_cpu(opened_gpu(request, make, warnings), threads);
}

Device choose_device(DeviceRequest request, int threads, Names& warnings) {
  return request == DeviceRequest::cpu ? Device::cpu(threads)
                                       : open_gpu(request, make_installed_gpu, threads, warnings);
}

Device choose_device_when_needed(int threads, Names& warnings) {
  return choose_device_when_needed(DeviceRequest::automatic, threads, warnings);
}

Device choose_device_when_needed(DeviceRequest request, int threads, Names& warnings, const GpuFactory& make) {
  const bool is_automatic = request == DeviceRequest::automatic;
  if (request == DeviceRequest::cpu || (is_automatic && !make && !has_driver())) return Device::cpu(threads);
  // Half a second is for loading cuBLAS, making a context and the check of parity.
  const double opening_seconds = is_automatic ? 0.5 : std::numeric_limits<double>::min();
  const GpuOpener open = [=, &warnings] { return opened_gpu(request, make ? make : make_installed_gpu, warnings); };
  return Device(make_offloading_backend(make_cpu_backend(threads), open, opening_seconds));
}

Device choose_device_for_run(DeviceRequest request, int jobs, Names& warnings) {
  const int threads = jobs > 0 ? jobs : available_cores();
  return request == DeviceRequest::cuda ? choose_device(request, threads, warnings)
                                        : choose_device_when_needed(request, threads, warnings);
}

bool has_cuda_started() {
  if (has_opened_gpu) return true;
  void* const driver = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_NOLOAD);
  const auto count_devices =
      reinterpret_cast<int (*)(int*)>(driver != nullptr ? dlsym(driver, "cuDeviceGetCount") : nullptr);
  int devices = 0;
  return count_devices != nullptr && count_devices(&devices) == 0;  // it fails until cuInit has been called
}

}  // namespace yieldbench
