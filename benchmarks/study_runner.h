#pragma once

#include "benchmarks/progress.h"
#include "benchmarks/result_folder.h"
#include "benchmarks/study.h"
#include "kernels/device_choice.h"

namespace yieldbench {

struct StudyResources {
  DeviceRequest device = DeviceRequest::automatic;
  /// `jobs` is the number of runs at a time.
  ModelOptions model;
};

/// Makes the runs that the folder lacks, each in a process of its own, so that one that crashes is recorded and the
/// study goes on. Returns how many crashed. Throws Interrupted, with every finished run stored.
Index run_study(const Study& study, ResultFolder& folder, const StudyResources& resources, Progress& progress);

}  // namespace yieldbench
