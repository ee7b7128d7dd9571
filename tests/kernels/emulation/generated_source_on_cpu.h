#pragma once

// Comes before a generated kernel's source, so that the host's compiler takes it. That source uses no header.
// NOLINTBEGIN
#define __global__
#define __device__
#define __constant__ const
#define __forceinline__ inline
#define __launch_bounds__(...)
#define fmaf __builtin_fmaf
#define sqrtf __builtin_sqrtf
#define fabsf __builtin_fabsf
#define fminf __builtin_fminf
#define fmaxf __builtin_fmaxf
#define __umulhi(a, b) static_cast<unsigned>(1ULL * (a) * (b) >> 32)
#define __float_as_int(value) __builtin_bit_cast(int, value)
#define __int_as_float(bits) __builtin_bit_cast(float, bits)

using Wide = unsigned long long;
static struct {
  unsigned x;
} threadIdx, blockIdx, gridDim;
inline void atomicAdd(Wide* total, Wide more) { *total += more; }

extern "C" void count_failures(Wide seed, Wide stream, Wide first, Wide count, Wide* totals);

extern "C" void run_grid(unsigned blocks, unsigned threads, void** arguments) {
  const auto whole = [&](int k) { return *static_cast<Wide*>(arguments[k]); };
  gridDim.x = blocks;
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
    for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x)
      count_failures(whole(0), whole(1), whole(2), whole(3), *static_cast<Wide**>(arguments[4]));
  }
}
// NOLINTEND
