#pragma once

// Stands in for the calls of cuRAND that the plain benchmarks make, with the standard library's draws.

#include <algorithm>
#include <random>

#include "tests/kernels/emulation/server.h"

enum curandStatus_t { CURAND_STATUS_SUCCESS, CURAND_STATUS_LENGTH_NOT_MULTIPLE };
enum curandRngType_t { CURAND_RNG_PSEUDO_PHILOX4_32_10 };
using curandGenerator_t = std::mt19937*;

inline curandStatus_t curandCreateGenerator(curandGenerator_t* generator, curandRngType_t) {
  *generator = new std::mt19937;
  return CURAND_STATUS_SUCCESS;
}

inline void curandDestroyGenerator(curandGenerator_t generator) { delete generator; }

inline curandStatus_t curandGenerateNormal(curandGenerator_t generator, float* draws, std::size_t count, float mean,
                                           float deviation) {
  if (count % 2 != 0) return CURAND_STATUS_LENGTH_NOT_MULTIPLE;
  std::generate_n(draws, count, [&] { return std::normal_distribution(mean, deviation)(*generator); });
  return CURAND_STATUS_SUCCESS;
}

inline curandStatus_t curandGenerateUniform(curandGenerator_t generator, float* draws, std::size_t count) {
  std::generate_n(draws, count, [&] { return std::uniform_real_distribution<float>()(*generator); });
  return CURAND_STATUS_SUCCESS;
}
