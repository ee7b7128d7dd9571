#include "benchmarks/study_runner.h"

#include <list>
#include <set>

#include "problems/kernel_model.h"
#include "support/interrupt.h"
#include "support/parallel.h"
#include "support/process.h"
#include "support/team.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

/// A blank record a run. Seed by seed, so that a study that is cut short is still a fair one.
std::vector<Record> plan_runs(const Study& study, Shard shard = {}) {
  std::vector<Record> first_seed;
  for (int p = 0; p < std::ssize(study.problems); ++p) {
    for (int m = 0; m < std::ssize(study.methods); ++m) {
      Record& record = first_seed.emplace_back(blank_record(study.problems[p], study.methods[m].request));
      record.method = study.methods[m].label;
      record.position = {p, m};
    }
  }
  std::vector<Record> runs;
  for (Index s = 0; s < std::ssize(study.seeds); ++s) {
    for (Index cell = 0; cell < std::ssize(first_seed); ++cell) {
      // Each seed moves on by one, so that no shard gets all the runs of a slow method.
      const Index stride = std::ssize(first_seed) + (std::ssize(first_seed) % shard.count == 0 ? 1 : 0);
      if ((s * stride + cell) % shard.count != shard.index % shard.count) continue;
      runs.emplace_back(first_seed[cell]).seed = study.seeds[s];
    }
  }
  return runs;
}

std::string make_run(const Study& study, const Record& planned, const StudyResources& resources) {
  Request request = study.methods[planned.position[1]].request;
  request.seed = planned.seed;
  Names device_warnings;
  const int jobs = resources.model.team != nullptr ? std::max(1, resources.model.jobs) : 1;
  const Resources own{.device = choose_device(resources.device, jobs, device_warnings),
                      .model = {.jobs = jobs, .cache = resources.model.cache}};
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
      open_for(run.task, problem, Device::cpu(), {.jobs = 1});
    }
    if (find_method(run.task, run.estimator).uses_libtorch) neural_module();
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

/// The places where a run can be made: this process's children, and the team's other ranks.
class Workplaces {
 public:
  Workplaces(const Study& study, const StudyResources& resources)
      : study_(study),
        resources_(resources),
        team_(resources.model.team),
        jobs_(team_ != nullptr ? 1 : runs_at_a_time(study, resources.model.jobs)) {}

  /// False if every place is taken. The plan must outlive its run.
  bool start(const Record& planned) {
    if (std::ssize(running_) < jobs_) {
      running_.emplace_back(&planned, std::make_unique<Process>([&] { return make_run(study_, planned, resources_); }));
      return true;
    }
    const std::optional<int> rank = team_ != nullptr ? team_->idle_rank() : std::nullopt;
    if (rank) team_->ask(*rank, to_json(planned));
    return rank.has_value();
  }

  /// Waits a moment, and gives the runs that have ended.
  std::vector<Record> collect() {
    std::vector<Process*> processes;
    for (const auto& run : running_) processes.push_back(run.second.get());
    Process::exchange(processes);
    std::vector<Record> ended;
    running_.remove_if([&](const auto& run) {
      if (run.second->finished()) ended.push_back(outcome(*run.second, *run.first));
      return run.second->finished();
    });
    if (const std::optional<Letter> answer = team_ != nullptr ? team_->poll() : std::nullopt) {
      ended.push_back(parse_record(answer->text, "a rank's answer"));
    }
    return ended;
  }

 private:
  const Study& study_;
  const StudyResources& resources_;
  Team* team_;
  int jobs_;
  std::list<std::pair<const Record*, std::unique_ptr<Process>>> running_;
};

}  // namespace

Index run_study(const Study& study, ResultFolder& folder, const StudyResources& resources, Progress& progress) {
  std::vector<Record> waiting = plan_runs(study, resources.shard);
  if (const Index moved = folder.reconcile(plan_runs(study)); moved > 0) {
    progress.say(
        fmt::format("{} stored runs had crashed or had other settings, and are now in superseded.jsonl", moved));
  }
  std::set<std::tuple<std::string, std::string, std::uint64_t>> stored;
  for (const Record& run : folder.runs()) stored.emplace(run.problem, run.method, run.seed);
  const std::size_t found =
      std::erase_if(waiting, [&](const Record& run) { return stored.contains({run.problem, run.method, run.seed}); });
  if (found > 0) progress.say(fmt::format("{} runs are already stored; {} to go", found, waiting.size()));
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
  resources.model.team->serve([&](const std::string& request) {
    if (!study) study = read();
    const Record planned = parse_record(request, "a rank's request");
    const auto [problem, method] = planned.position;
    if (problem >= std::ssize(study->problems) || method >= std::ssize(study->methods) ||
        !planned.same_settings(blank_record(study->problems[problem], study->methods[method].request))) {
      throw RunError("its copy of the study or of {} differs from the first rank's", planned.problem);
    }
    if (find_method(planned.task, planned.estimator).uses_libtorch) neural_module();
    Process process([&] { return make_run(*study, planned, resources); });
    while (!process.finished()) Process::exchange(std::array{&process});
    return to_json(outcome(process, planned));
  });
}

}  // namespace yieldbench
