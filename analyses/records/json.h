#pragma once

#include <nlohmann/json.hpp>

#include "kernels/gpu_account.h"

namespace yieldbench {

using Json = nlohmann::ordered_json;

/// One line. Bytes that are not UTF-8, as a simulator's message may hold, are replaced.
inline std::string to_line(const Json& value) { return value.dump(-1, ' ', false, Json::error_handler_t::replace); }

/// Refuses a depth at which copying the value would overflow the stack.
inline Json parse_json(std::string_view text) {
  return Json::parse(text, [](int depth, Json::parse_event_t /*event*/, const Json& /*value*/) {
    constexpr int most_depth = 100;
    if (depth > most_depth) throw std::invalid_argument("its values are nested too deeply");
    return true;
  });
}

inline Json gpu_to_json(const GpuUse& use) {
  return {{"share", use.share}, {"calculated_speed_up", use.calculated_speed_up}};
}

}  // namespace yieldbench
