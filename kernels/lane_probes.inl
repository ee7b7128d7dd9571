// The bare loops that measure a machine's limits. Included after lane_math.inl.

/// Enough independent sums to hide the latency of two units, and few enough for 16 registers.
constexpr int probe_chains = 12;

template <int Chains>
YB_LANE Real spin_multiply_adds(Real start, int repeats) {
  Real sums[Chains];
  for (int chain = 0; chain < Chains; ++chain) sums[chain] = start + real(static_cast<float>(chain));
  for (int repeat = 0; repeat < repeats; ++repeat) {
    for (Real& sum : sums) sum = mul_add(sum, real(0.5F), real(1));
  }
  for (int chain = 1; chain < Chains; ++chain) sums[0] = sums[0] + sums[chain];
  return sums[0];
}

/// Reads eight parts at once, since one stream alone does not fill the memory's queues.
YB_LANE Real sum_memory(const float* memory, std::int64_t size, int stride) {
  constexpr int parts = 8;
  Real total = real(0);
  for (std::int64_t at = 0; at < size / parts; at += stride) {
    Real sum = load(memory + at);
    for (int part = 1; part < parts; ++part) sum = sum + load(memory + part * (size / parts) + at);
    total = total + sum;
  }
  return total;
}
