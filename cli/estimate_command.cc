#include "analyses/estimation.h"
#include "analyses/failure_log.h"
#include "analyses/progress.h"
#include "analyses/verdict.h"
#include "benchmarks/report/run_report.h"
#include "benchmarks/report/tail_report.h"
#include "problems/models/distributed_model.h"
#include "problems/models/model_kind.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

void show_progress(Progress& progress, const Record& plan, std::int64_t simulations, const Estimate& estimate) {
  if (!progress.is_due()) return;
  std::string detail = fmt::format("{} simulations", simulations);
  if (estimate.p_fail > 0) detail += fmt::format(", p {:.2e}, fom {:.2f}", estimate.p_fail, estimate.fom);
  // The figure of merit falls as the root of the cost, unless the budget ends first. That does not hold for a method
  // that learns or searches, nor before there is an estimate.
  const double to_target = std::pow(plan.target_fom / estimate.fom, 2);
  const bool is_predictable =
      plan.estimator == "mc" ||
      (plan.estimator != default_estimator && plan.task == Task::estimate && estimate.fom < 3 * plan.target_fom);
  progress.update(
      is_predictable ? std::max(to_target, static_cast<double>(simulations) / static_cast<double>(plan.max_sims)) : 0,
      detail);
}

Needs needs_of(Task task) { return task == Task::corners ? Needs::specs_and_corners : Needs::specs; }

/// All that a rank other than the first does.
ExitStatus help_simulate(Task task, const Arguments& arguments) {
  std::optional<Problem> problem;
  Names warnings;
  serve_simulations(*arguments.communicator, [&](std::string& hash) {
    hash = problem.emplace(problem_of(arguments, needs_of(task))).hash;
    return open_for(task, *problem, device_of(arguments, warnings), model_options_of(arguments)).model;
  });
  return done;
}

/// What a command sets up around its runs, and how it shows their outcome.
class CommandRun {
 public:
  CommandRun(Task task, const Arguments& arguments)
      : problem(problem_of(arguments, needs_of(task))), request(request_of(task, arguments)), arguments_(arguments) {
    if (!arguments.report.empty()) check_output_file(arguments.report, problem.files);
    plan_ = blank_record(problem, request);
    suggest_larger_batch();
  }

  Resources open_resources() {
    return {.device = device_of(arguments_, device_warnings_),
            .model = model_options_of(arguments_),
            .on_progress = [this](std::int64_t done, const Estimate& latest) {
              show_progress(progress_, plan_, done, latest);
            }};
  }

  template <class Result>
  void print(Result& record, std::string (*describe)(const Result&)) {
    progress_.clear();
    record.warnings.insert(record.warnings.begin(), device_warnings_.begin(), device_warnings_.end());
    fmt::print("{}", arguments_.json ? to_json(record) + '\n' : describe(record));
    print_warnings(record.warnings);
  }

  void say_written(const Path& file) { progress_.say("wrote " + file.string()); }

  template <class Result>
  ExitStatus finish(const Result& record, std::string (*page)(const Result&), bool is_answered) {
    if (!arguments_.report.empty()) {
      write_file(arguments_.report, page(record));
      say_written(arguments_.report);
    }
    return is_answered ? done : not_converged;
  }

  const Problem problem;
  const Request request;

 private:
  void suggest_larger_batch() {
    const int workers = arguments_.jobs * (arguments_.communicator != nullptr ? arguments_.communicator->size() : 1);
    if (!find_method(request.task, request.method).batch_follows_jobs || kind_of(problem).traits.is_cheap ||
        workers <= 2 * std::get<std::int64_t>(plan_.options.at("batch")))
      return;
    progress_.say(fmt::format("note: --set batch={} would keep more simulators busy, with other draws and more of them",
                              workers));
  }

  const Arguments& arguments_;
  Record plan_;
  Names device_warnings_;
  Progress progress_;
};

ExitStatus run_task(Task task, const Arguments& arguments) {
  if (is_worker_rank(arguments)) return help_simulate(task, arguments);
  CommandRun run(task, arguments);
  Resources resources = run.open_resources();
  std::optional<FailureLog> failures;
  if (!arguments.save_failures.empty() || !arguments.replay.empty()) {
    failures.emplace(run.problem, arguments.save_failures, arguments.replay);
    resources.observer = std::bind_front(&FailureLog::observe, &*failures);
  }
  Record record = estimate(run.problem, run.request, resources);
  if (!arguments.replay.empty() && failures->is_empty())
    record.warnings.push_back("no sample failed, so there is none to write to " + arguments.replay);
  if (arguments.cells) record.yield = yield_of(*arguments.cells, record.estimate.p_fail, record.estimate.ci95);
  run.print(record, describe_run);
  for (const Path& file : failures ? failures->save() : std::vector<Path>()) run.say_written(file);
  return run.finish(record, run_page, is_conclusive(record.status, record.estimate));
}

ExitStatus find_value_at_sigma(const Arguments& arguments) {
  if (is_worker_rank(arguments)) return done;  // the other ranks would judge by the file's limits
  CommandRun run(Task::estimate, arguments);
  Resources resources = run.open_resources();
  resources.model.communicator = nullptr;
  TailRecord record = find_tail_values(run.problem, run.request, *arguments.at_sigma, resources);
  run.print(record, describe_tails);
  return run.finish(record, tails_page, record.status == Status::converged);
}

}  // namespace

ExitStatus estimate_command(const Arguments& arguments) {
  return arguments.at_sigma ? find_value_at_sigma(arguments) : run_task(Task::estimate, arguments);
}
ExitStatus corners_command(const Arguments& arguments) { return run_task(Task::corners, arguments); }
ExitStatus optimize_command(const Arguments& arguments) {
  return arguments.sigma ? sizing_command(arguments) : run_task(Task::optimize, arguments);
}

}  // namespace yieldbench::cli
