#pragma once

// Stands in for the toolkit's header: each CUDA thread is a std::thread, and blocks run one after another.

#include <array>
#include <barrier>
#include <bit>
#include <cstdlib>
#include <numeric>
#include <thread>
#include <vector>

#include "tests/kernels/emulation/server.h"

#undef __global__
#undef __device__
#undef __shared__
#undef __forceinline__
#undef __launch_bounds__
#define __global__
#define __device__
#define __shared__ static
#define __forceinline__ inline
#define __launch_bounds__(...)
#define YB_THRUST_ACCESS emulation::DeviceAccess access_;

namespace emulation {

constexpr unsigned warp_size = 32, most_threads = 1024;

inline thread_local std::barrier<>* block_barrier = nullptr;
inline thread_local unsigned block_size = 0;
/// For the test that the sanitizer does notice a missing barrier.
inline const bool drops_barriers = std::getenv("EMULATION_DROPS_BARRIERS") != nullptr;

}  // namespace emulation

inline thread_local uint3 threadIdx, blockIdx;

inline void __syncthreads() {
  if (!emulation::drops_barriers) emulation::block_barrier->arrive_and_wait();
}

inline int __syncthreads_count(bool vote) {
  static std::array<int, emulation::most_threads> votes;
  votes[threadIdx.x] = vote;
  __syncthreads();
  const int count = std::accumulate(votes.begin(), votes.begin() + emulation::block_size, 0);
  __syncthreads();
  return count;
}

inline float __ldg(const float* from) { return *from; }
inline int __float_as_int(float value) { return std::bit_cast<int>(value); }
inline float __int_as_float(int bits) { return std::bit_cast<float>(bits); }

template <class... Parameters>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* launch, void (*kernel)(Parameters...),
                               Parameters... arguments) {
  const unsigned size = launch->blockDim.x;
  if (launch->gridDim.x == 0 || size % emulation::warp_size != 0 || size > emulation::most_threads)
    return cudaErrorInvalidValue;
  const emulation::DeviceAccess access;
  ++emulation::counts.launches;
  if (emulation::server.run_instead) {
    std::array<void*, sizeof...(arguments)> pointers{&arguments...};
    emulation::server.run_instead(reinterpret_cast<const void*>(kernel), pointers.data());
    return cudaSuccess;
  }
  std::barrier<> within_block(size), between_blocks(size);
  std::vector<std::jthread> threads;
  for (unsigned thread = 0; thread < size; ++thread) {
    threads.emplace_back([&, thread] {
      emulation::block_barrier = &within_block;
      emulation::block_size = size;
      threadIdx = {thread, 0, 0};
      for (unsigned block = 0; block < launch->gridDim.x; ++block) {
        blockIdx = {block, 0, 0};
        kernel(arguments...);
        between_blocks.arrive_and_wait();
      }
    });
  }
  return cudaSuccess;
}
