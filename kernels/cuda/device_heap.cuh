#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "kernels/cuda/runtime.cuh"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace yieldbench::gpu {

/// Hands out parts of a few large allocations, since cudaMalloc and cudaFree each wait for the whole device.
/// All work is in one stream, so a part may be given out again as soon as it is returned.
class DeviceHeap : public std::enable_shared_from_this<DeviceHeap> {
 public:
  explicit DeviceHeap(std::size_t chunk_bytes) : chunk_bytes_(chunk_bytes) { grow(chunk_bytes); }
  DeviceHeap(const DeviceHeap&) = delete;
  DeviceHeap& operator=(const DeviceHeap&) = delete;
  ~DeviceHeap() {
    for (char* const chunk : chunks_) cudaFree(chunk);
  }

  template <class Value>
  std::shared_ptr<Value[]> allocate(std::size_t count) {
    constexpr std::size_t alignment = 256;
    const std::size_t bytes = (count * sizeof(Value) / alignment + 1) * alignment;
    char* const start = take(bytes);
    mark_usable(start, count * sizeof(Value), true);
    return {reinterpret_cast<Value*>(start),
            [heap = shared_from_this(), start, bytes](Value* /*values*/) { heap->give_back(start, bytes); }};
  }

  template <class Value>
  std::shared_ptr<Value[]> upload(const Value* values, std::size_t count) {
    std::shared_ptr<Value[]> copy = allocate<Value>(count);
    if (count > 0) check(cudaMemcpy(copy.get(), values, count * sizeof(Value), cudaMemcpyHostToDevice), "uploading");
    return copy;
  }

 private:
  using Gaps = std::map<char*, std::size_t>;

  /// So that AddressSanitizer sees the ends of each part, when the tests run this code on the CPU.
  static void mark_usable([[maybe_unused]] char* start, [[maybe_unused]] std::size_t bytes,
                          [[maybe_unused]] bool is_usable) {
#ifdef __SANITIZE_ADDRESS__
    (is_usable ? __asan_unpoison_memory_region : __asan_poison_memory_region)(start, bytes);
#endif
  }

  Gaps::iterator grow(std::size_t bytes) {
    void* chunk = nullptr;
    check(cudaMalloc(&chunk, bytes), "allocating its memory");
    chunks_.push_back(static_cast<char*>(chunk));
    mark_usable(chunks_.back(), bytes, false);
    return gaps_.emplace(chunks_.back(), bytes).first;
  }

  char* take(std::size_t bytes) {
    auto gap = std::ranges::find_if(gaps_, [&](const auto& one) { return one.second >= bytes; });
    if (gap == gaps_.end()) gap = grow(std::max(bytes, chunk_bytes_));
    const auto [start, size] = *gap;
    gaps_.erase(gap);
    if (size > bytes) gaps_.emplace(start + bytes, size - bytes);
    return start;
  }

  void give_back(char* start, std::size_t bytes) {
    mark_usable(start, bytes, false);
    const auto gap = gaps_.emplace(start, bytes).first;
    join_with_next(gap);
    if (gap != gaps_.begin()) join_with_next(std::prev(gap));
  }

  void join_with_next(Gaps::iterator gap) {
    const auto next = std::next(gap);
    if (next == gaps_.end() || gap->first + gap->second != next->first || std::ranges::count(chunks_, next->first) > 0)
      return;
    gap->second += next->second;
    gaps_.erase(next);
  }

  std::size_t chunk_bytes_;
  std::vector<char*> chunks_;
  /// The size of each free part, by its start.
  Gaps gaps_;
};

}  // namespace yieldbench::gpu
