// What a generated kernel has round its formulas. Included after lane_operations.inl and philox_constants.h.

struct Block {
  Real normals[4];
};

/// One sample's draws, and its verdict so far.
struct Sample {
  unsigned long long seed, stream, number;
  bool fails, is_undefined;

  /// Philox4x32-10, addressed as `StreamAddress` says.
  YB_LANE Block draw(unsigned block) const {
    unsigned a = number, b = (number >> 32) | block << block_shift, c = stream, d = stream >> 32;
    unsigned key0 = seed, key1 = seed >> 32;
#pragma unroll
    for (unsigned round = 0; round < philox_rounds; ++round) {
      const unsigned first = a, second = c;
      a = __umulhi(philox_multiplier1, second) ^ b ^ key0;
      b = philox_multiplier1 * second;
      c = __umulhi(philox_multiplier0, first) ^ d ^ key1;
      d = philox_multiplier0 * first;
      key0 += philox_key_step0;
      key1 += philox_key_step1;
    }
    Block drawn;
    point_on_circle(normal_radius(a), b, drawn.normals[0], drawn.normals[1]);
    point_on_circle(normal_radius(c), d, drawn.normals[2], drawn.normals[3]);
    return drawn;
  }

  YB_LANE void judge(Real margin) {
    fails |= margin < 0;
    is_undefined |= is_nan(margin);
  }
};

YB_LANE void run_formulas(Sample& sample);

/// Four blocks a multiprocessor leave a thread 64 registers.
extern "C" __global__ void __launch_bounds__(block_size, 4)
    count_failures(unsigned long long seed, unsigned long long stream, unsigned long long first,
                   unsigned long long count, unsigned long long* totals) {
  unsigned failures = 0, undefined_margins = 0;
  for (unsigned long long i = blockIdx.x * block_size + threadIdx.x; i < count; i += gridDim.x * block_size) {
    Sample sample{seed, stream, first + i, false, false};
    run_formulas(sample);
    failures += sample.fails || (undefined_fails && sample.is_undefined);
    undefined_margins += sample.is_undefined;
  }
  if (failures > 0) atomicAdd(totals, 1ULL * failures);
  if (undefined_margins > 0) atomicAdd(totals + 1, 1ULL * undefined_margins);
}
