#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <utility>

#include "kernels/cuda/runtime.cuh"

namespace yieldbench::gpu {

/// Buffers from CUDA's stream-ordered allocator, which takes memory only as it is asked for and waits for nothing.
class DeviceMemory {
 public:
  /// Up to `kept_bytes` stay with the allocator when they are freed.
  explicit DeviceMemory(std::uint64_t kept_bytes)
      // With an allocation for each buffer, compute-sanitizer sees every overrun and every read of stale memory.
      : uses_pool_(attribute(cudaDevAttrMemoryPoolsSupported) != 0 &&
                   std::getenv("YIELDBENCH_CUDA_NO_POOL") == nullptr) {
    if (!uses_pool_) return;
    cudaMemPool_t pool = nullptr;
    check(cudaDeviceGetDefaultMemPool(&pool, 0), "finding its pool of memory");
    check(cudaMemPoolSetAttribute(pool, cudaMemPoolAttrReleaseThreshold, &kept_bytes), "sizing its pool of memory");
  }

  /// Null if the GPU is full.
  template <class Value>
  std::shared_ptr<Value[]> try_to_allocate(std::size_t count) const {
    void* start = nullptr;
    const std::size_t bytes = std::max<std::size_t>(1, count) * sizeof(Value);
    const cudaError_t status = uses_pool_ ? cudaMallocAsync(&start, bytes, nullptr) : cudaMalloc(&start, bytes);
    if (status == cudaErrorMemoryAllocation) {
      cudaGetLastError();  // or Thrust would take it for its own
      return nullptr;
    }
    check(status, "allocating its memory");
    return {static_cast<Value*>(start),
            [pooled = uses_pool_](Value* values) { pooled ? cudaFreeAsync(values, nullptr) : cudaFree(values); }};
  }

  /// If the GPU is full, this is memory of the host that its kernels can reach. They are then slow, but still right.
  template <class Value>
  std::shared_ptr<Value[]> allocate(std::size_t count) {
    if (std::shared_ptr<Value[]> own = try_to_allocate<Value>(count)) return own;
    if (!std::exchange(has_overflowed_, true))
      std::fputs("warning: the GPU's memory is full, so it works in the host's. --device cpu may be faster.\n", stderr);
    void* start = nullptr;
    check(cudaHostAlloc(&start, std::max<std::size_t>(1, count) * sizeof(Value), cudaHostAllocMapped),
          "allocating the host's memory");
    return {static_cast<Value*>(start), [](Value* values) {
              cudaDeviceSynchronize();  // a kernel may still be using it
              cudaFreeHost(values);
            }};
  }

  template <class Value>
  std::shared_ptr<Value[]> upload(const Value* values, std::size_t count) {
    std::shared_ptr<Value[]> copied = allocate<Value>(count);
    copy(values, count, copied.get());
    return copied;
  }

 private:
  bool uses_pool_, has_overflowed_ = false;
};

}  // namespace yieldbench::gpu
