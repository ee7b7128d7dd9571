#include "benchmarks/estimation.h"
#include "benchmarks/failure_log.h"
#include "benchmarks/progress.h"
#include "benchmarks/report/run_report.h"
#include "benchmarks/report/tail_report.h"
#include "problems/kernel_model.h"
#include "problems/shared_model.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

Request request_of(Task task, const Arguments& arguments, const Problem& problem) {
  Request request{.task = task, .seed = arguments.seed, .fom = arguments.fom, .max_sims = arguments.max_sims};
  if (arguments.method) request.method = *arguments.method;
  if (const Method& method = find_method(task, request.method);
      method.batch_follows_jobs && !runs_in_kernels(problem)) {
    const int workers = arguments.jobs * (arguments.team != nullptr ? arguments.team->size() : 1);
    const bool is_short = Options(method.name, method.options, {}).count("batch") < workers;
    if (is_short) request.options.push_back({"batch", std::to_string(workers)});
  }
  for (const std::string& setting : arguments.settings) {
    const auto [name, value] = split_assignment("--set", setting);
    request.options.push_back({name, value});
  }
  return request;
}

void show_progress(Progress& progress, const Record& plan, std::int64_t simulations, const Estimate& estimate) {
  if (!progress.is_due()) return;
  std::string detail = fmt::format("{} simulations", simulations);
  if (estimate.p_fail > 0) detail += fmt::format(", p {:.2e}, fom {:.2f}", estimate.p_fail, estimate.fom);
  // The figure of merit falls as the root of the cost, unless the budget ends first.
  const double to_target = std::pow(plan.target_fom / estimate.fom, 2);
  progress.update(std::max(to_target, static_cast<double>(simulations) / static_cast<double>(plan.max_sims)), detail);
}

Needs needs_of(Task task) { return task == Task::corners ? Needs::specs_and_corners : Needs::specs; }

/// All that a rank other than the first does.
ExitStatus help_simulate(Task task, const Arguments& arguments) {
  std::optional<Problem> problem;
  serve_simulations(*arguments.team, [&](std::string& hash) {
    Names warnings;
    hash = problem.emplace(problem_of(arguments, needs_of(task))).hash;
    return open_for(task, *problem, device_of(arguments, warnings), model_options_of(arguments)).model;
  });
  return done;
}

ExitStatus run_task(Task task, const Arguments& arguments) {
  if (is_helper(arguments)) return help_simulate(task, arguments);
  const Problem problem = problem_of(arguments, needs_of(task));
  const Request request = request_of(task, arguments, problem);
  if (!arguments.report.empty()) check_output_file(arguments.report, problem.files);
  const Record plan = blank_record(problem, request);
  Names device_warnings;
  Progress progress;
  Resources resources{
      .device = device_of(arguments, device_warnings),
      .model = model_options_of(arguments),
      .on_progress = [&](std::int64_t done, const Estimate& latest) { show_progress(progress, plan, done, latest); }};
  std::optional<FailureLog> failures;
  if (!arguments.save_failures.empty() || !arguments.replay.empty()) {
    failures.emplace(problem, arguments.save_failures, arguments.replay);
    resources.observer = std::bind_front(&FailureLog::observe, &*failures);
  }
  Record record = estimate(problem, request, resources);
  progress.clear();
  record.warnings.insert(record.warnings.begin(), device_warnings.begin(), device_warnings.end());

  if (!arguments.replay.empty() && failures->is_empty())
    record.warnings.push_back("no sample failed, so there is none to write to " + arguments.replay);
  if (arguments.cells) record.yield = yield_of(*arguments.cells, record.estimate.p_fail, record.estimate.ci95);
  fmt::print("{}", arguments.json ? to_json(record) + '\n' : describe_run(record));
  print_warnings(record.warnings);
  for (const Path& file : failures ? failures->save() : std::vector<Path>()) progress.say("wrote " + file.string());
  if (!arguments.report.empty()) {
    write_file(arguments.report, run_page(record));
    progress.say("wrote " + arguments.report);
  }
  return record.status == Status::converged ? done : not_converged;
}

ExitStatus find_value_at_sigma(const Arguments& arguments) {
  if (is_helper(arguments)) return done;  // the other ranks would judge by the file's limits
  const Problem problem = problem_of(arguments);
  if (!arguments.report.empty()) check_output_file(arguments.report, problem.files);
  Names device_warnings;
  Progress progress;
  const Request request = request_of(Task::estimate, arguments, problem);
  const Record plan = blank_record(problem, request);
  Resources resources{
      .device = device_of(arguments, device_warnings),
      .model = model_options_of(arguments),
      .on_progress = [&](std::int64_t done, const Estimate& latest) { show_progress(progress, plan, done, latest); }};
  resources.model.team = nullptr;
  TailRecord record = find_tail_values(problem, request, *arguments.at_sigma, resources);
  progress.clear();
  record.warnings.insert(record.warnings.begin(), device_warnings.begin(), device_warnings.end());
  fmt::print("{}", arguments.json ? to_json(record) + '\n' : describe_tails(record));
  print_warnings(record.warnings);
  if (!arguments.report.empty()) {
    write_file(arguments.report, tails_page(record));
    progress.say("wrote " + arguments.report);
  }
  return record.status == Status::converged ? done : not_converged;
}

}  // namespace

ExitStatus estimate_command(const Arguments& arguments) {
  return arguments.at_sigma ? find_value_at_sigma(arguments) : run_task(Task::estimate, arguments);
}
ExitStatus corners_command(const Arguments& arguments) { return run_task(Task::corners, arguments); }
ExitStatus optimize_command(const Arguments& arguments) { return run_task(Task::optimize, arguments); }

}  // namespace yieldbench::cli
