#pragma once

// A CUDA thread's float under the names that lane_math.inl and lane_steps.inl use.

#include <cuda_runtime.h>
#include <curand_philox4x32_x.h>

#include <cmath>
#include <cstdint>

#include "kernels/step.h"

#define YB_LANE __device__ __forceinline__
#define YB_LANE_MEMBER __device__ __forceinline__

namespace yieldbench::gpu {

using Real = float;
using Word = std::int32_t;

/// A block is a tile and a thread is a lane, so a warp reads and writes 32 neighbouring floats of a row.
constexpr int tile_width = 128;
constexpr int lane_stride = tile_width;
YB_LANE int first_lane() { return static_cast<int>(threadIdx.x); }

YB_LANE Real real(float value) { return value; }
YB_LANE Word word(std::int32_t value) { return value; }
YB_LANE Real load(const float* from) { return *from; }
YB_LANE void store(Real value, float* to) { *to = value; }
YB_LANE Real gather(const float* table, Word index) { return __ldg(table + index); }
YB_LANE Real mul_add(Real a, Real b, Real c) { return fmaf(a, b, c); }
YB_LANE Real square_root(Real x) { return sqrtf(x); }
YB_LANE Real absolute(Real x) { return fabsf(x); }
YB_LANE Real negate(Real x) { return -x; }
YB_LANE Real smaller(Real a, Real b) { return fminf(a, b); }
YB_LANE Real larger(Real a, Real b) { return fmaxf(a, b); }
YB_LANE bool is_nan(Real x) { return std::isnan(x); }
YB_LANE Word to_bits(Real x) { return __float_as_int(x); }
YB_LANE Real from_bits(Word bits) { return __int_as_float(bits); }
YB_LANE Real to_real(Word value) { return static_cast<float>(value); }
YB_LANE Real unsigned_to_real(Word bits) { return static_cast<float>(static_cast<std::uint32_t>(bits)); }

template <class Value>
YB_LANE Value choose(bool where, Value yes, Value no) {
  return where ? yes : no;
}

template <int Bits>
YB_LANE Word shift_left(Word value) {
  return value << Bits;
}

template <int Bits>
YB_LANE Word shift_right(Word value) {
  return value >> Bits;
}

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

#include "kernels/lane_steps.inl"

#include "kernels/lane_probes.inl"

}  // namespace yieldbench::gpu
