#pragma once

// A fake CUDA runtime: the machine that it plays, and what it has been asked to do.

#include <cuda_runtime_api.h>
#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <map>

namespace emulation {

struct Server {
  int driver_version = CUDART_VERSION;
  /// CUDA_VISIBLE_DEVICES chooses among them.
  int gpus = 1;
  /// Of making a context.
  cudaError_t opening = cudaSuccess;
  /// Less what is allocated.
  std::size_t free_bytes = std::size_t{64} << 20;
  /// One, so that a few thousand samples already take several waves.
  int multiprocessors = 1;
  bool has_memory_pools = true;
  /// The process that has started CUDA. A forked copy of it cannot use CUDA.
  pid_t started_in = 0;
  /// If set, it is called in place of each kernel.
  std::function<void(const void* kernel, void** arguments)> run_instead;
  /// Stands for the machine code that has been loaded.
  std::function<void(unsigned blocks, unsigned threads, void** arguments)> run_loaded;
};
extern Server server;

struct Counts {
  /// By cudaMalloc, which waits for the whole device; from the pool; and of the host's memory.
  std::int64_t allocations = 0, pooled_allocations = 0, host_allocations = 0;
  std::int64_t launches = 0, loaded_launches = 0;
  /// In both directions.
  std::int64_t copied_bytes = 0;
  /// The size of the latest plain copy to each place on the device.
  std::map<const void*, std::size_t> uploads;
};
extern Counts counts;

/// The device's memory can be touched only while one of these exists, so a host that follows its pointers crashes.
class DeviceAccess {
 public:
  DeviceAccess();
  DeviceAccess(const DeviceAccess&) = delete;
  DeviceAccess& operator=(const DeviceAccess&) = delete;
  ~DeviceAccess();
};

}  // namespace emulation
