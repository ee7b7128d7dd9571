#pragma once

#include "analyses/progress.h"
#include "benchmarks/records/result_folder.h"
#include "benchmarks/study/study.h"
#include "kernels/device_choice.h"

namespace yieldbench {

/// Part `index` of `count`, taken modulo the count, so that job arrays may start at 0 or at 1.
struct Shard {
  int index = 0;
  int count = 1;
};

struct StudyResources {
  DeviceRequest device = DeviceRequest::automatic;
  /// `jobs` is the number of runs at a time. Under MPI each rank makes one at a time, with that many threads.
  ModelOptions model;
  Shard shard;
  /// Whether stored runs stay when their method's code, or their simulator's version, has changed.
  bool keeps_outdated = false;
  /// In place of this machine's GPU.
  GpuFactory make_gpu;
};

/// A blank record a run. Seed by seed, so that a study that is cut short is still a fair one.
std::vector<Record> plan_runs(const Study& study, Shard shard = {});
/// Removes the runs that are stored with the same settings, code and simulator, and returns how many.
std::size_t drop_stored(std::vector<Record>& planned, const std::vector<Record>& stored, bool keeps_outdated = false);

/// `jobs`, or else one a core; but one in all if a problem runs a command, which may share files.
int runs_at_a_time(const Study& study, int jobs);

/// Makes the runs that the folder lacks, each in a process of its own, so that one that crashes is recorded and the
/// study goes on. A process that has started CUDA makes them itself, one at a time, since its copies could not use the
/// GPU. Returns how many crashed. Throws Interrupted, with every finished run stored.
Index run_study(const Study& study, ResultFolder& folder, const StudyResources& resources, Progress& progress);

/// On a rank other than the first: makes the runs that it is handed, until it is told to shut down.
void help_with_study(const std::function<Study()>& read, const StudyResources& resources);

}  // namespace yieldbench
