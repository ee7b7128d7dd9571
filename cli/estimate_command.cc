#include "benchmarks/estimation.h"
#include "benchmarks/failure_log.h"
#include "benchmarks/progress.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

Request request_of(const Arguments& arguments) {
  Request request{.seed = arguments.seed, .fom = arguments.fom, .max_sims = arguments.max_sims};
  if (arguments.method) request.method = *arguments.method;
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

void print_for_people(const Record& record) {
  const Estimate& estimate = record.estimate;
  const auto line = [](std::string_view name, const std::string& value) { fmt::print("{:<16} {}\n", name, value); };
  line("problem",
       fmt::format("{} ({} variable{})", excerpt(record.problem), record.variables, record.variables == 1 ? "" : "s"));
  line("method", fmt::format("{}, seed {}, on {}", record.method, record.seed, record.provenance.device));
  const std::string sigma = std::isfinite(record.sigma()) ? fmt::format(" ({:.2f} sigma)", record.sigma()) : "";
  line("failure rate", estimate.p_fail > 0 ? fmt::format("{:.3e}{}", estimate.p_fail, sigma) : "no estimate");
  line("95% interval", fmt::format("{:.3e} to {:.3e}", estimate.ci95.low, estimate.ci95.high));
  if (std::isfinite(estimate.fom)) line("figure of merit", fmt::format("{:.3g}", estimate.fom));
  const std::string failed =
      record.failed_simulations > 0 ? fmt::format(", of which {} failed", record.failed_simulations) : "";
  line("simulations", fmt::format("{}{}", record.simulations, failed));
  line("time", fmt::format("{:.2f} s: {:.2f} simulating, {:.2f} training", record.seconds.total(),
                           record.seconds.simulation, record.seconds.training));
  if (record.reference) line("reference", fmt::format("{:.3e}", record.reference->p_fail));
  line("status", name_of(record.status));
}

}  // namespace

ExitStatus estimate_command(const Arguments& arguments) {
  const Problem problem = problem_of(arguments);
  const Request request = request_of(arguments);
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

  if (arguments.json) {
    fmt::print("{}\n", to_json(record));
  } else {
    print_for_people(record);
  }
  print_warnings(record.warnings);
  for (const Path& file : failures ? failures->save() : std::vector<Path>()) progress.say("wrote " + file.string());
  return record.status == Status::converged ? done : not_converged;
}

}  // namespace yieldbench::cli
