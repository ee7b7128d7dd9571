#pragma once

#include "analyses/estimation.h"
#include "commands.h"
#include "kernels/device_choice.h"
#include "problems/catalogue.h"
#include "problems/files/problem_file.h"
#include "problems/files/problem_source.h"
#include "problems/model.h"

// What several commands make of their arguments.
namespace yieldbench::cli {

inline ProblemSource source_of(const Arguments& arguments) {
  return {arguments.subject, arguments.specs,  arguments.corners,   arguments.variation,
          arguments.corner,  arguments.design, arguments.conditions};
}

inline Problem problem_of(const Arguments& arguments, Needs needs = Needs::specs) {
  return load_problem(source_of(arguments), needs);
}

inline Request request_of(Task task, const Arguments& arguments) {
  Request request{.task = task, .seed = arguments.seed, .fom = arguments.fom, .max_sims = arguments.max_sims};
  if (arguments.method) request.method = *arguments.method;
  for (const std::string& setting : arguments.settings) {
    const auto [name, value] = split_assignment("--set", setting);
    request.options.push_back({name, value});
  }
  return request;
}

inline DeviceRequest device_request_of(const Arguments& arguments) {
  return static_cast<DeviceRequest>(*find_name({"auto", "cpu", "cuda"}, arguments.device));
}

/// `warnings` must outlive the device.
inline Device device_of(const Arguments& arguments, Names& warnings) {
  return choose_device_for_run(device_request_of(arguments), arguments.jobs, warnings);
}

inline ModelOptions model_options_of(const Arguments& arguments) {
  return {.jobs = arguments.jobs, .cache = arguments.cache, .communicator = arguments.communicator};
}

inline bool is_worker_rank(const Arguments& arguments) {
  return arguments.communicator != nullptr && arguments.communicator->rank() > 0;
}

inline void print_warnings(const Names& warnings) {
  std::fflush(stdout);
  for (const std::string& warning : warnings) fmt::print(stderr, "warning: {}\n", warning);
}

}  // namespace yieldbench::cli
