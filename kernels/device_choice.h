#pragma once

#include <functional>
#include <optional>
#include <string>

#include "kernels/device.h"
#include "support/text/text.h"

namespace yieldbench {

enum class DeviceRequest { automatic, cpu, cuda };

/// The first GPU. Without a driver, a device or the CUDA module there is none, and `why_not` says which.
std::shared_ptr<const Backend> find_gpu(std::string& why_not);

/// The CUDA module's entry. It gives null, with the reason, where there is no GPU, and throws where one cannot be used.
using GpuFactory = std::function<Backend*(std::string* why_not)>;

/// Runs every kind of step briefly on both devices, and describes the first result on which they differ.
std::optional<std::string> find_disparity(const Device& device, const Device& reference);

/// The candidate if it exists and agrees with the CPU. Otherwise `automatic` gives the CPU, and `cuda` throws.
Device accept_gpu(DeviceRequest request, const std::shared_ptr<const Backend>& candidate, const std::string& why_not,
                  int threads, Names& warnings);

/// The same for the GPU that a factory makes. One that is there but cannot be used draws a warning.
Device open_gpu(DeviceRequest request, const GpuFactory& make, int threads, Names& warnings);

Device choose_device(DeviceRequest request, int threads, Names& warnings);

/// As `automatic`, for a run that may be shorter than the opening of a GPU: the CPU is used until a GPU would have
/// saved that time. `warnings` must outlive the device.
Device choose_device_when_needed(int threads, Names& warnings);
/// The same for any request. With `cuda`, the first call that suits a GPU opens it, or throws. Without a factory, the
/// GPU is this machine's.
Device choose_device_when_needed(DeviceRequest request, int threads, Names& warnings, const GpuFactory& make = {});

/// For one command: `cuda` opens its GPU at once, so that a missing one stops the command before any work, and
/// `automatic` when it is needed. With no `jobs` there is a thread for each core.
Device choose_device_for_run(DeviceRequest request, int jobs, Names& warnings);

/// Whether this process has started CUDA, here or in another library. A forked copy of it then cannot use a GPU.
bool has_cuda_started();

}  // namespace yieldbench
