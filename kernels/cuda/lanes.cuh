#pragma once

// The steps of a plan, as one CUDA thread takes them.

#include <cuda_runtime.h>
#include <curand_philox4x32_x.h>

#include <cmath>
#include <cstdint>

#include "kernels/operation_list.h"
#include "kernels/step.h"

#define YB_LANE __device__ __forceinline__
#define YB_LANE_MEMBER __device__ __forceinline__
#define YB_UNROLL _Pragma("unroll")

namespace yieldbench::gpu {

#include "kernels/cuda/primitives.inl"

/// A block is a tile and a thread is a lane, so a warp reads and writes 32 neighbouring floats of a row.
constexpr int tile_width = 128;
constexpr int lane_stride = tile_width;
YB_LANE int first_lane() { return static_cast<int>(threadIdx.x); }

YB_LANE Real gather(const float* table, Word index) { return __ldg(table + index); }

struct FourWords {
  Word a, b, c, d;
};

class LaneGenerator {
 public:
  YB_LANE_MEMBER LaneGenerator(StreamAddress address, std::uint64_t sample)
      : counter_{low(sample), low(sample >> 32), low(address.stream), low(address.stream >> 32)},
        key_{low(address.seed), low(address.seed >> 32)} {}

  YB_LANE_MEMBER FourWords words(std::uint32_t block) const {
    const uint4 drawn =
        curand_Philox4x32_10({counter_.x, counter_.y | block << block_shift, counter_.z, counter_.w}, key_);
    return {word(drawn.x), word(drawn.y), word(drawn.z), word(drawn.w)};
  }

 private:
  static YB_LANE_MEMBER std::uint32_t low(std::uint64_t value) { return static_cast<std::uint32_t>(value); }

  uint4 counter_;
  uint2 key_;
};

#include "kernels/lane_math.inl"

#include "kernels/lane_operations.inl"

#include "kernels/lane_steps.inl"

#include "kernels/lane_probes.inl"

}  // namespace yieldbench::gpu
