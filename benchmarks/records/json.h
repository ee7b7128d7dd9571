#pragma once

#include <nlohmann/json.hpp>

#include "kernels/gpu_account.h"

namespace yieldbench {

using Json = nlohmann::ordered_json;

/// One line. Bytes that are not UTF-8, as a simulator's message may hold, are replaced.
inline std::string to_line(const Json& value) { return value.dump(-1, ' ', false, Json::error_handler_t::replace); }

inline Json gpu_to_json(const GpuUse& use) {
  return {{"share", use.share}, {"calculated_speed_up", use.calculated_speed_up}};
}

}  // namespace yieldbench
