#pragma once

#include <thrust/execution_policy.h>

#include <map>

#include "kernels/cuda/device_memory.cuh"

// The tests' runtime opens the device's memory to Thrust's host system while this member lives.
#ifndef YB_THRUST_ACCESS
#define YB_THRUST_ACCESS
#endif

namespace yieldbench::gpu {

/// The scope of some calls of Thrust, and the allocator of their temporary memory.
class ThrustCalls {
 public:
  using value_type = char;  // NOLINT(readability-identifier-naming): Thrust asks for this name

  explicit ThrustCalls(DeviceMemory& memory) : memory_(memory) {}

  auto policy() { return thrust::device(*this); }

  char* allocate(std::ptrdiff_t bytes) {
    const std::shared_ptr<char[]> buffer = memory_.allocate<char>(bytes);
    return buffers_.emplace(buffer.get(), buffer).first->first;
  }
  void deallocate(char* start, std::size_t /*bytes*/) { buffers_.erase(start); }

 private:
  YB_THRUST_ACCESS
  DeviceMemory& memory_;
  std::map<char*, std::shared_ptr<char[]>> buffers_;
};

}  // namespace yieldbench::gpu
