#include "benchmarks/estimation.h"
#include "benchmarks/failure_log.h"
#include "benchmarks/progress.h"
#include "benchmarks/report/run_report.h"
#include "problems/kernel_model.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

Request request_of(const Arguments& arguments, const Problem& problem) {
  Request request{.seed = arguments.seed, .fom = arguments.fom, .max_sims = arguments.max_sims};
  if (arguments.method) request.method = *arguments.method;
  if (const Method& method = find_estimator(request.method); method.batch_follows_jobs && !runs_in_kernels(problem)) {
    const int workers = arguments.jobs * (arguments.team != nullptr ? arguments.team->size() : 1);
    const bool is_short = Options(method.name, method.options, {}).count("batch") < workers;
    if (is_short) request.options.push_back({"batch", std::to_string(workers)});
  }
  for (const std::string_view setting : arguments.settings) {
    const std::size_t sign = setting.find('=');
    if (sign == std::string::npos) throw InputError("--set is \"{}\", but must be KEY=VALUE", excerpt(setting));
    request.options.push_back(
        {std::string(trim(setting.substr(0, sign))), std::string(trim(setting.substr(sign + 1)))});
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

}  // namespace

ExitStatus estimate_command(const Arguments& arguments) {
  if (is_helper(arguments)) return help_simulate(arguments);
  const Problem problem = problem_of(arguments);
  const Request request = request_of(arguments, problem);
  if (!arguments.report.empty()) check_output_file(arguments.report, problem.files);
  const Record plan = blank_record(problem, request);
  Names device_warnings;
  Progress progress;
  Resources resources{
      .device = device_of(arguments, device_warnings),
      .model = model_options_of(arguments),
      .on_progress = [&](std::int64_t done, const Estimate& latest) { show_progress(progress, plan, done, latest); }};
  std::optional<FailureLog> failures;
  if (!arguments.save_failures.empty()) {
    failures.emplace(problem, arguments.save_failures);
    resources.observer = std::bind_front(&FailureLog::observe, &*failures);
  }
  Record record = estimate(problem, request, resources);
  progress.clear();
  record.warnings.insert(record.warnings.begin(), device_warnings.begin(), device_warnings.end());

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

}  // namespace yieldbench::cli
