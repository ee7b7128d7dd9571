#pragma once

#include "estimators/core/history.h"
#include "estimators/core/run.h"

namespace yieldbench {

/// The options `profile`, `stopping`, `presampler`, `failures` and `presamples`.
std::vector<Option> presampling_options(std::int64_t failures);

/// Simulates the nominal point. If it fails, and so do many plain draws, finishes the run by plain sampling and
/// answers true: a method made for rare failures would only do worse.
bool finish_if_failure_is_common(Run& run, History& history);

/// Looks for failures with the presampler that the options name, which may be the method's `original` one.
/// Nothing if the run is over: finished by plain sampling, or with no failure as far out as is worth looking.
std::optional<History> presample(Run& run, const std::string& original);

}  // namespace yieldbench
