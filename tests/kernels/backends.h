#pragma once

#include "kernels/backend.h"

// Each test program defines these for the back ends that it runs the kernel tests on.
namespace yieldbench {

std::vector<std::string> backends_under_test();
/// Null, with the reason, if this machine cannot run it.
std::shared_ptr<const Backend> open_backend(const std::string& name, std::string& why_not);
/// Enough for a third wave of tiles on the last of those back ends.
std::int64_t samples_past_second_wave();

}  // namespace yieldbench
