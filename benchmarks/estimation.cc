#include "benchmarks/estimation.h"

#include "support/interrupt.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

/// Above this share of the estimate, failed simulations make it a statement about the simulator.
constexpr double tolerable_failed_share = 0.2;

/// Keeps points about 5% apart in cost, and always the latest.
void extend_trace(std::vector<TracePoint>& trace, const TracePoint& point) {
  if (trace.size() >= 2 && 100 * trace.back().simulations < 105 * trace[trace.size() - 2].simulations) trace.pop_back();
  trace.push_back(point);
}

std::string describe_failed_simulations(const Record& record, const Simulator& simulator, const Model& model) {
  return fmt::format("{} of {} simulations failed, and count as {}. The first: {}.", record.failed_simulations,
                     record.simulations, simulator.failed_simulations_fail() ? "failures" : "passes",
                     model.first_error());
}

void judge(const Run& run, Record& record) {
  Estimate& estimate = record.estimate;
  estimate.doubts.insert(estimate.doubts.end(), run.doubts().begin(), run.doubts().end());
  if (estimate.failed_simulation_share > tolerable_failed_share) {
    estimate.doubts.push_back(fmt::format(
        "failed simulations carry {:.0f}% of the estimate. Mend them, or set on_error = \"pass\" if they are harmless.",
        100 * estimate.failed_simulation_share));
  }
  record.warnings.insert(record.warnings.end(), estimate.doubts.begin(), estimate.doubts.end());
  record.status = !estimate.doubts.empty() ? Status::unreliable : run.converged() ? Status::converged : Status::budget;
  if (estimate.p_fail > 0 && run.simulator.failures_seen() == 0) {
    record.status = Status::unreliable;
    record.warnings.emplace_back(
        "no simulation failed its specs, so the estimate is an extrapolation. Check it with another --method.");
  } else if (run.simulator.failures_seen() == 0) {
    record.status = Status::no_failure;
    const std::string bound = estimate.ci95.high < 1
                                  ? fmt::format("the rate is below {:.2g} with 95% confidence", estimate.ci95.high)
                                  : "this method gives no upper bound for that case, though --method mc does";
    record.warnings.push_back(fmt::format("no failure was seen in {} simulations; {}.", record.simulations, bound));
  } else if (estimate.p_fail == 0) {
    record.warnings.emplace_back("failures were seen, but the run ended before it had an estimate. Raise --max-sims.");
  } else if (!run.converged()) {
    record.warnings.push_back(
        estimate.fom <= run.target_fom()
            ? "the run ended with too few samples or failures to trust its figure of merit. Raise --max-sims."
            : fmt::format("the run ended at a figure of merit of {:.2g}, short of {}. Raise --max-sims.", estimate.fom,
                          run.target_fom()));
  }
}

}  // namespace

Record blank_record(const Problem& problem, const Request& request) {
  const Method& method = find_estimator(request.method);
  Record record{.problem = problem.name,
                .method = method.name,
                .seed = request.seed,
                .estimator = method.name,
                .options = Options(method.name, method.options, request.options).all(),
                .target_fom = request.fom,
                .max_sims = request.max_sims.value_or(method.default_budget),
                .variables = problem.dimension(),
                .reference = problem.reference,
                .provenance = this_machine()};
  record.provenance.problem_hash = problem.hash;
  return record;
}

Record estimate(const Problem& problem, const Request& request, const Resources& resources) {
  Record record = blank_record(problem, request);
  const Method& method = find_estimator(request.method);
  const Options options(method.name, method.options, request.options);
  record.provenance.device = resources.device.name();

  std::int64_t finished = 0;
  const auto show_progress = [&] {
    if (resources.on_progress) resources.on_progress(finished, record.estimate);
  };
  ModelOptions model_options = resources.model;
  model_options.on_simulation = [&] {
    ++finished;
    show_progress();
  };
  const std::unique_ptr<Model> model =
      open_model(problem, problem.nominal_parameters(), resources.device, model_options);
  if (method.uses_libtorch) record.provenance.libtorch = neural_module().libtorch_version();

  Simulator simulator(problem, *model, resources.device, record.max_sims, resources.observer);
  Run run(simulator, resources.device, RandomStream(request.seed), options, request.fom, [&](const Estimate& latest) {
    record.estimate = latest;
    finished = simulator.used();
    extend_trace(record.trace, {finished, latest.p_fail, latest.fom});
    show_progress();
  });
  const KernelSeconds before = resources.device.seconds();
  try {
    const ScopedTimer timer(record.seconds.other);
    method.run(run);
  } catch (const BudgetExhausted&) {
    if (simulator.remaining() > 0)
      run.warn(fmt::format("the last {} simulations were too few for the method's next step.", simulator.remaining()));
  } catch (const Interrupted&) {
    run.warn("the run was interrupted; this is its estimate so far.");
  }
  record.seconds.simulation = simulator.seconds();
  record.seconds.training = run.training_seconds();
  record.seconds.sampling = resources.device.seconds().sampling - before.sampling;
  record.seconds.density = resources.device.seconds().density - before.density;
  record.simulations = simulator.used();
  record.failed_simulations = simulator.failed_simulations();

  record.warnings = run.warnings();
  for (const std::string& note : model->notes()) record.warnings.push_back(note);
  if (!problem.corners.empty()) {
    record.warnings.push_back(
        fmt::format("this is the estimate at the first corner, {}.", problem.corners.front().name));
  }
  for (const std::string& name : options.ignored()) {
    record.warnings.push_back(fmt::format("the option {} had no effect on this run of {}.", name, method.name));
  }
  if (record.failed_simulations > 0) record.warnings.push_back(describe_failed_simulations(record, simulator, *model));
  if (run.explanation()) record.diagnosis = diagnose(problem, *run.explanation());
  judge(run, record);
  return record;
}

}  // namespace yieldbench
