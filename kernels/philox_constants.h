#pragma once

#include <cstdint>

namespace yieldbench {

constexpr std::uint32_t philox_rounds = 10;
constexpr std::uint32_t philox_multiplier0 = 0xD2511F53;
constexpr std::uint32_t philox_multiplier1 = 0xCD9E8D57;
constexpr std::uint32_t philox_key_step0 = 0x9E3779B9;
constexpr std::uint32_t philox_key_step1 = 0xBB67AE85;

}  // namespace yieldbench
