#pragma once

// Stands in for the toolkit's header: each CUDA thread is a std::thread, and blocks run one after another.

#include <array>
#include <barrier>
#include <bit>
#include <cstdlib>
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

namespace emulation {

constexpr unsigned warp_size = 32;

struct Warp {
  std::barrier<> barrier{warp_size};
  double slots[warp_size] = {};
};

inline thread_local std::barrier<>* block_barrier = nullptr;
inline thread_local Warp* warp = nullptr;
/// For the test that the sanitizer does notice a missing barrier.
inline const bool drops_barriers = std::getenv("EMULATION_DROPS_BARRIERS") != nullptr;

}  // namespace emulation

inline thread_local uint3 threadIdx, blockIdx;

inline void __syncthreads() {
  if (!emulation::drops_barriers) emulation::block_barrier->arrive_and_wait();
}

/// Every lane of the warp offers a value, and then reads the others'.
template <class Read>
auto exchange_in_warp(double value, Read read) {
  emulation::warp->slots[threadIdx.x % emulation::warp_size] = value;
  emulation::warp->barrier.arrive_and_wait();
  const auto result = read(emulation::warp->slots);
  emulation::warp->barrier.arrive_and_wait();
  return result;
}

template <class Value>
Value __shfl_xor_sync(unsigned /*mask*/, Value value, int distance) {
  return exchange_in_warp(value, [&](const double* slots) {
    return static_cast<Value>(slots[(threadIdx.x % emulation::warp_size) ^ distance]);
  });
}

inline unsigned __ballot_sync(unsigned /*mask*/, bool vote) {
  return exchange_in_warp(vote, [](const double* slots) {
    unsigned votes = 0;
    for (unsigned lane = 0; lane < emulation::warp_size; ++lane) votes |= static_cast<unsigned>(slots[lane]) << lane;
    return votes;
  });
}

inline int __popc(unsigned bits) { return std::popcount(bits); }
inline float __ldg(const float* from) { return *from; }
inline int __float_as_int(float value) { return std::bit_cast<int>(value); }
inline float __int_as_float(int bits) { return std::bit_cast<float>(bits); }

template <class... Parameters>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* launch, void (*kernel)(Parameters...),
                               Parameters... arguments) {
  const unsigned size = launch->blockDim.x;
  if (launch->gridDim.x == 0 || size % emulation::warp_size != 0 || size > 1024) return cudaErrorInvalidValue;
  const emulation::DeviceAccess access;
  ++emulation::counts.launches;
  if (emulation::server.run_instead) {
    std::array<void*, sizeof...(arguments)> pointers{&arguments...};
    emulation::server.run_instead(reinterpret_cast<const void*>(kernel), pointers.data());
    return cudaSuccess;
  }
  std::barrier<> within_block(size), between_blocks(size);
  std::vector<emulation::Warp> warps(size / emulation::warp_size);
  std::vector<std::jthread> threads;
  for (unsigned thread = 0; thread < size; ++thread) {
    threads.emplace_back([&, thread] {
      emulation::block_barrier = &within_block;
      emulation::warp = &warps[thread / emulation::warp_size];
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
