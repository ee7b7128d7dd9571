#include "benchmarks/study/study_runner.h"

#include <malloc.h>
#include <sys/times.h>
#include <unistd.h>

#include <list>
#include <set>

#include "problems/models/model_kind.h"
#include "support/mpi/communicator.h"
#include "support/system/interrupt.h"
#include "support/system/parallel.h"
#include "support/system/process.h"
#include "support/system/visible_gpus.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

Record blank_run(const Study& study, std::array<int, 2> position, std::uint64_t seed) {
  const StudyMethod& method = study.methods[position[1]];
  Request request = method.request;
  request.seed = seed;
  Record record = blank_record(study.problems[position[0]], request);
  record.method = method.label;
  record.position = position;
  record.is_guest = method.is_guest;
  record.provenance.simulator = kind_of(study.problems[position[0]]).simulator_version();
  return record;
}

/// Of this process and its finished children.
double processor_seconds() {
  tms used{};
  times(&used);
  return static_cast<double>(used.tms_utime + used.tms_stime + used.tms_cutime + used.tms_cstime) /
         static_cast<double>(sysconf(_SC_CLK_TCK));
}

/// Methods free and allocate large tables in every step, and the system would clear their pages each time.
void keep_freed_memory() {
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, 1024 * mebibyte);
}

Record make_run(const Study& study, const Record& planned, const StudyResources& resources, int jobs) {
  const double seconds_before = processor_seconds();
  Request request = study.methods[planned.position[1]].request;
  request.seed = planned.seed;
  Names device_warnings;
  const Resources own{.device = choose_device_when_needed(resources.device, jobs, device_warnings, resources.make_gpu),
                      .model = {.jobs = jobs, .cache = resources.model.cache}};
  Record record = estimate(study.problems[planned.position[0]], request, own);
  throw_if_interrupted();  // a run that was cut short is not stored
  end_neural_worker();
  record.seconds.processor = processor_seconds() - seconds_before;
  record.method = planned.method;
  record.position = planned.position;
  record.is_guest = planned.is_guest;
  record.warnings.insert(record.warnings.end(), device_warnings.begin(), device_warnings.end());
  return record;
}

std::string make_run_in_child(const Study& study, const Record& planned, const StudyResources& resources) {
  keep_freed_memory();
  const int jobs = resources.model.communicator != nullptr ? std::max(1, resources.model.jobs) : 1;
  return to_json(make_run(study, planned, resources, jobs));
}

Record as_crashed(Record planned, const std::string& how, const std::string& cause) {
  planned.warnings = {fmt::format("the run {}: {}", how, excerpt(cause, 400))};
  return planned;
}

Record outcome(Process& process, const Record& planned) {
  return process.succeeded() ? parse_record(process.output(), "a run's answer")
                             : as_crashed(planned, process.describe_end(), process.errors());
}

/// CUDA does not survive a fork.
bool must_not_fork(const StudyResources& resources) {
  return resources.device != DeviceRequest::cpu && has_cuda_started();
}

Record make_run_here(const Study& study, const Record& planned, const StudyResources& resources) {
  try {
    return make_run(study, planned, resources, runs_at_a_time(study, resources.model.jobs));
  } catch (const Interrupted&) {
    throw;
  } catch (const std::exception& error) {
    return as_crashed(planned, "failed", error.what());
  }
}

/// Finds faults that every run would share before any is made, and loads what the runs can inherit.
void prepare(const Study& study, const std::vector<Record>& waiting, const StudyResources& resources) {
  std::set<int> problems;
  for (const Record& run : waiting) {
    const Problem& problem = study.problems[run.position[0]];
    if (problems.insert(run.position[0]).second && !kind_of(problem).traits.is_cheap) {
      open_for(run.task, problem, Device::cpu(), {.jobs = 1});
    }
    if (find_method(run.task, run.estimator).uses_libtorch) neural_module();
  }
  if (resources.device != DeviceRequest::cuda) return;
  const auto open = [&] {
    Names warnings;
    const Device device = choose_device_when_needed(DeviceRequest::cuda, 1, warnings, resources.make_gpu);
    return device.backend().choose(infinity).name();
  };
  if (must_not_fork(resources)) {
    open();
    return;
  }
  Process probe(open);  // so that this process can still fork
  while (!probe.finished()) Process::exchange(std::array{&probe});
  if (!probe.succeeded()) throw RunError("{}", probe.errors());
}

/// The places where a run can be made: this process or its children, and the communicator's other ranks.
class Workplaces {
 public:
  Workplaces(const Study& study, const StudyResources& resources)
      : study_(study),
        resources_(resources),
        communicator_(resources.model.communicator),
        jobs_(communicator_ != nullptr ? 1 : runs_at_a_time(study, resources.model.jobs)) {}

  /// False if every place is taken. The plan must outlive its run.
  bool start(const Record& planned) {
    if (must_not_fork(resources_)) {
      if (next_here_ == nullptr) {
        next_here_ = &planned;
        return true;
      }
    } else if (std::ssize(running_) < jobs_) {
      int worker = 0;
      while (std::ranges::count(running_, worker, &Running::worker) > 0) ++worker;
      running_.push_back({&planned, worker, std::make_unique<Process>([&] {
                            if (jobs_ > 1) keep_one_gpu(worker);
                            return make_run_in_child(study_, planned, resources_);
                          })});
      return true;
    }
    const std::optional<int> rank = communicator_ != nullptr ? communicator_->idle_rank() : std::nullopt;
    if (rank) communicator_->ask(*rank, to_json(planned));
    return rank.has_value();
  }

  /// Waits a moment, and gives the runs that have ended.
  std::vector<Record> collect() {
    std::vector<Record> ended;
    if (next_here_ != nullptr) ended.push_back(make_run_here(study_, *std::exchange(next_here_, nullptr), resources_));
    std::vector<Process*> processes;
    for (const auto& run : running_) processes.push_back(run.process.get());
    if (ended.empty()) Process::exchange(processes);
    running_.remove_if([&](const auto& run) {
      if (run.process->finished()) ended.push_back(outcome(*run.process, *run.planned));
      return run.process->finished();
    });
    if (const std::optional<Message> answer = communicator_ != nullptr ? communicator_->poll() : std::nullopt) {
      ended.push_back(parse_record(answer->text, "a rank's answer"));
    }
    return ended;
  }

 private:
  struct Running {
    const Record* planned;
    /// The least number that was free, which chooses its GPU.
    int worker;
    std::unique_ptr<Process> process;
  };

  const Study& study_;
  const StudyResources& resources_;
  Communicator* communicator_;
  int jobs_;
  std::list<Running> running_;
  const Record* next_here_ = nullptr;
};

}  // namespace

std::vector<Record> plan_runs(const Study& study, Shard shard) {
  const Index pairings = std::ssize(study.pairings);
  // Each seed moves on by one, so that no shard gets all the runs of a slow method.
  const Index stride = pairings + (pairings % shard.count == 0 ? 1 : 0);
  Index most_seeds = 0;
  for (const Pairing& pairing : study.pairings) most_seeds = std::max(most_seeds, std::ssize(pairing.seeds));
  std::vector<Record> runs;
  for (Index s = 0; s < most_seeds; ++s) {
    for (Index k = 0; k < pairings; ++k) {
      const Pairing& one = study.pairings[k];
      if (s < std::ssize(one.seeds) && (s * stride + k) % shard.count == shard.index % shard.count)
        runs.push_back(blank_run(study, {one.problem, one.method}, one.seeds[s]));
    }
  }
  return runs;
}

std::size_t drop_stored(std::vector<Record>& planned, const std::vector<Record>& stored, bool keeps_outdated) {
  std::map<std::tuple<std::string, std::string, std::uint64_t>, const Record*> by_name;
  for (const Record& run : stored) by_name[{run.problem, run.method, run.seed}] = &run;
  return std::erase_if(planned, [&](const Record& run) {
    const auto found = by_name.find({run.problem, run.method, run.seed});
    return found != by_name.end() && found->second->stands_for(run, keeps_outdated);
  });
}

int runs_at_a_time(const Study& study, int jobs) {
  const auto shares_files = [](const Problem& problem) { return kind_of(problem).traits.may_share_files; };
  return jobs > 0 ? jobs : std::ranges::any_of(study.problems, shares_files) ? 1 : available_cores();
}

Index run_study(const Study& study, ResultFolder& folder, const StudyResources& resources, Progress& progress) {
  std::vector<Record> waiting = plan_runs(study, resources.shard);
  if (const Index moved = folder.reconcile(plan_runs(study), resources.keeps_outdated); moved > 0) {
    progress.say(fmt::format(
        "{} stored runs had crashed, or had other settings, code or simulator, and are now in superseded.jsonl",
        moved));
  }
  store_layouts(study.layouts, folder.path());
  const std::size_t found = drop_stored(waiting, folder.runs(), resources.keeps_outdated);
  if (found > 0) progress.say(fmt::format("{} runs are already stored; {} to go", found, waiting.size()));
  if (must_not_fork(resources) && !waiting.empty())
    progress.say("this process has started CUDA, so it makes the runs itself, one at a time");
  prepare(study, waiting, resources);

  Workplaces places(study, resources);
  Index crashed = 0;
  for (std::size_t started = 0, finished = 0; finished < waiting.size();) {
    while (started < waiting.size() && places.start(waiting[started])) ++started;
    for (const Record& record : places.collect()) {
      folder.add(record);
      ++finished;
      if (record.status != Status::error) continue;
      ++crashed;
      progress.say(
          fmt::format("error: {} on {}, seed {}: {}", record.method, record.problem, record.seed, record.warnings[0]));
    }
    progress.update(static_cast<double>(finished) / static_cast<double>(waiting.size()),
                    fmt::format("{} of {} runs", finished, waiting.size()));
  }
  return crashed;
}

void help_with_study(const std::function<Study()>& read, const StudyResources& resources) {
  std::optional<Study> study;
  resources.model.communicator->serve([&](const std::string& request) {
    if (!study) study = read();
    const Record planned = parse_record(request, "a rank's request");
    const auto [problem, method] = planned.position;
    if (problem >= std::ssize(study->problems) || method >= std::ssize(study->methods) ||
        !planned.same_settings(blank_run(*study, planned.position, planned.seed))) {
      throw RunError("its copy of the study or of {} differs from the first rank's", planned.problem);
    }
    if (planned.made_otherwise(blank_run(*study, planned.position, planned.seed)))
      throw RunError("its code of {}, or its simulator, differs from the first rank's", planned.estimator);
    if (must_not_fork(resources)) return to_json(make_run_here(*study, planned, resources));
    if (find_method(planned.task, planned.estimator).uses_libtorch) neural_module();
    Process process([&] { return make_run_in_child(*study, planned, resources); });
    while (!process.finished()) Process::exchange(std::array{&process});
    return to_json(outcome(process, planned));
  });
}

}  // namespace yieldbench
