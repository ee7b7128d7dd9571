#include "benchmarks/study_runner.h"

#include <list>
#include <set>

#include "problems/kernel_model.h"
#include "support/interrupt.h"
#include "support/parallel.h"
#include "support/process.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

/// A blank record a run. Seed by seed, so that a study that is cut short is still a fair one.
std::vector<Record> plan_runs(const Study& study) {
  std::vector<Record> first_seed;
  for (int p = 0; p < std::ssize(study.problems); ++p) {
    for (int m = 0; m < std::ssize(study.methods); ++m) {
      Record& record = first_seed.emplace_back(blank_record(study.problems[p], study.methods[m].request));
      record.method = study.methods[m].label;
      record.position = {p, m};
    }
  }
  std::vector<Record> runs;
  for (const std::uint64_t seed : study.seeds) {
    for (Record record : first_seed) {
      record.seed = seed;
      runs.push_back(std::move(record));
    }
  }
  return runs;
}

std::string make_run(const Study& study, const Record& planned, const StudyResources& resources) {
  Request request = study.methods[planned.position[1]].request;
  request.seed = planned.seed;
  Names device_warnings;
  Resources own{.device = choose_device(resources.device, 1, device_warnings), .model = resources.model};
  own.model.jobs = 1;
  Record record = estimate(study.problems[planned.position[0]], request, own);
  throw_if_interrupted();  // a run that was cut short is not stored
  record.method = planned.method;
  record.position = planned.position;
  record.warnings.insert(record.warnings.end(), device_warnings.begin(), device_warnings.end());
  return to_json(record);
}

Record outcome(Process& process, Record planned) {
  if (process.succeeded()) return parse_record(process.output(), "a run's answer");
  planned.warnings = {fmt::format("the run {}: {}", process.describe_end(), excerpt(process.errors(), 400))};
  return planned;
}

int runs_at_a_time(const Study& study, int jobs) {
  const auto is_command = [](const Problem& problem) { return std::holds_alternative<Command>(problem.model); };
  return jobs > 0 ? jobs : std::ranges::any_of(study.problems, is_command) ? 1 : available_cores();
}

/// Finds faults that every run would share before any is made, and loads what the runs can inherit.
void prepare(const Study& study, const std::vector<Record>& waiting, const StudyResources& resources) {
  std::set<int> problems;
  for (const Record& run : waiting) {
    const Problem& problem = study.problems[run.position[0]];
    if (problems.insert(run.position[0]).second && !runs_in_kernels(problem)) {
      open_model(problem, problem.nominal_parameters(), Device::cpu(), {.jobs = 1});
    }
    if (find_estimator(run.estimator).uses_libtorch) neural_module();
  }
  if (resources.device != DeviceRequest::cuda) return;
  // In a child, since CUDA does not survive a fork.
  Process probe([] {
    Names warnings;
    return choose_device(DeviceRequest::cuda, 1, warnings).name();
  });
  while (!probe.finished()) Process::exchange(std::array{&probe});
  if (!probe.succeeded()) throw RunError("{}", probe.errors());
}

}  // namespace

Index run_study(const Study& study, ResultFolder& folder, const StudyResources& resources, Progress& progress) {
  std::vector<Record> waiting = plan_runs(study);
  if (const Index moved = folder.reconcile(waiting); moved > 0) {
    progress.say(
        fmt::format("{} stored runs had crashed or had other settings, and are now in superseded.jsonl", moved));
  }
  std::set<std::tuple<std::string, std::string, std::uint64_t>> stored;
  for (const Record& run : folder.runs()) stored.emplace(run.problem, run.method, run.seed);
  const std::size_t found =
      std::erase_if(waiting, [&](const Record& run) { return stored.contains({run.problem, run.method, run.seed}); });
  if (found > 0) progress.say(fmt::format("{} runs are already stored; {} to go", found, waiting.size()));
  prepare(study, waiting, resources);

  const int jobs = runs_at_a_time(study, resources.model.jobs);
  std::list<std::pair<const Record*, std::unique_ptr<Process>>> running;
  Index crashed = 0;
  for (std::size_t started = 0, finished = 0; finished < waiting.size();) {
    while (started < waiting.size() && std::ssize(running) < jobs) {
      const Record& planned = waiting[started++];
      running.emplace_back(&planned, std::make_unique<Process>([&] { return make_run(study, planned, resources); }));
    }
    std::vector<Process*> processes;
    for (const auto& run : running) processes.push_back(run.second.get());
    Process::exchange(processes);
    finished += running.remove_if([&](const auto& run) {
      if (!run.second->finished()) return false;
      const Record record = outcome(*run.second, *run.first);
      folder.add(record);
      if (record.status != Status::error) return true;
      ++crashed;
      progress.say(
          fmt::format("error: {} on {}, seed {}: {}", record.method, record.problem, record.seed, record.warnings[0]));
      return true;
    });
    progress.update(static_cast<double>(finished) / static_cast<double>(waiting.size()),
                    fmt::format("{} of {} runs", finished, waiting.size()));
  }
  return crashed;
}

}  // namespace yieldbench
