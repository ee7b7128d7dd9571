#pragma once

#include "commands.h"
#include "kernels/device_choice.h"
#include "problems/catalogue.h"
#include "problems/model.h"
#include "problems/problem_file.h"
#include "support/parallel.h"

// What several commands make of their arguments.
namespace yieldbench::cli {

/// What a command needs of a netlist that comes without a problem file.
enum class Needs { specs, specs_and_corners, only_outputs };

/// At the corner and the design that the arguments choose.
Problem problem_of(const Arguments& arguments, Needs needs = Needs::specs);

/// "KEY=VALUE" as its two parts.
std::pair<std::string, std::string> split_assignment(std::string_view flag, std::string_view text);

inline DeviceRequest device_request_of(const Arguments& arguments) {
  return static_cast<DeviceRequest>(*find_name({"auto", "cpu", "cuda"}, arguments.device));
}

inline Device device_of(const Arguments& arguments, Names& warnings) {
  return choose_device(device_request_of(arguments), arguments.jobs > 0 ? arguments.jobs : available_cores(), warnings);
}

inline ModelOptions model_options_of(const Arguments& arguments) {
  return {.jobs = arguments.jobs, .cache = arguments.cache, .team = arguments.team};
}

inline bool is_helper(const Arguments& arguments) { return arguments.team != nullptr && arguments.team->rank() > 0; }

inline void print_warnings(const Names& warnings) {
  std::fflush(stdout);
  for (const std::string& warning : warnings) fmt::print(stderr, "warning: {}\n", warning);
}

}  // namespace yieldbench::cli
