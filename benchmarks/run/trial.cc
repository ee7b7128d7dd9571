#include "benchmarks/run/trial.h"

#include "problems/ngspice/worker.h"
#include "support/system/interrupt.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

/// Above this share of the estimate, failed simulations make it a statement about the simulator.
constexpr double tolerable_failed_share = 0.2;

/// To the four digits that a plot can show, which halves a stored trace.
double rounded(double value) { return parse_number(fmt::format("{:.3e}", value)).value_or(value); }

/// Keeps points about 5% apart in cost, and always the latest.
void extend_trace(std::vector<TracePoint>& trace, const TracePoint& point) {
  if (trace.size() >= 2 && 100 * trace.back().simulations < 105 * trace[trace.size() - 2].simulations) trace.pop_back();
  trace.push_back(point);
}

}  // namespace

Trial::Trial(const Problem& problem, const Request& request, const Resources& resources)
    : record(blank_record(problem, request)),
      method(find_method(request.task, request.method)),
      resources_(resources),
      options_(options_in_force(request)),
      opened_(open_for(request.task, problem, resources.device, watched_model_options())),
      simulator_(*opened_.face, *opened_.model, resources.device, record.max_sims, resources.observer),
      run(simulator_, resources.device, RandomStream(request.seed), options_, request.fom,
          std::bind_front(&Trial::take_report, this)) {
  if (std::holds_alternative<Netlist>(problem.model)) record.provenance.simulator = ngspice_version();
  if (method.uses_libtorch) record.provenance.libtorch = neural_module().libtorch_version();
  if (request.is_judged && opened_.model->margin_function() != nullptr)
    run.on_screen = std::bind_front(&Trial::measure_screen, this);
  if (problem.corners.size() > 1 && !record.corner.empty()) {
    run.warn(fmt::format("this is at the first corner, {}. --corner chooses another.", problem.corners.front().name));
  }
}

ModelOptions Trial::watched_model_options() {
  ModelOptions options = resources_.model;
  options.on_simulation = [this] {
    ++finished_;
    show_progress();
  };
  return options;
}

void Trial::show_progress() const {
  if (resources_.on_progress) resources_.on_progress(finished_, record.estimate);
}

/// On fresh draws, which only a formula or a twin can afford. They are not charged.
void Trial::measure_screen(const Screen& screen) {
  constexpr Index batch = 5000, batches = 20;
  const ScopedTimer timer(record.seconds.judging);
  const Device device = Device::cpu();  // whose time is not the method's
  const GpuAccount of_method = gpu_account();
  Simulator judge(*opened_.face, *opened_.model, device, batch * batches);
  double right = 0, doubted = 0, right_in_the_end = 0;
  for (Index k = 0; k < batches; ++k) {
    const Samples points = device.draw(screen.proposal, run.random.substream("the harness's test"), {k * batch, batch});
    const Screen::Verdicts verdicts = screen.judge(points);
    const Flags is_right = verdicts.fails == judge.evaluate(points).fails;
    right += is_right.count();
    doubted += verdicts.doubted.count();
    right_in_the_end += (is_right || verdicts.doubted).count();
  }
  gpu_account() = of_method;
  record.measured["model_accuracy"] = right / judge.used();
  record.measured["doubted_share"] = doubted / judge.used();
  record.measured["method_accuracy"] = right_in_the_end / judge.used();
}

void Trial::take_report(const Estimate& latest) {
  record.estimate = latest;
  finished_ = simulator_.used();
  extend_trace(record.trace, {finished_, rounded(latest.p_fail), rounded(latest.fom)});
  show_progress();
}

void Trial::carry_out(const std::function<void()>& body) {
  const KernelSeconds before = resources_.device.seconds();
  const GpuMeter meter;
  try {
    const ScopedTimer timer(record.seconds.other);
    body();
  } catch (const BudgetExhausted&) {
    if (simulator_.remaining() > 0)
      run.warn(fmt::format("the last {} simulations were too few for the method's next step.", simulator_.remaining()));
  } catch (const Interrupted&) {
    run.warn("the run was interrupted; this is its estimate so far.");
  }
  record.estimate = record.estimate.with_diagnostics();
  const GpuAccount on_gpu = meter.so_far();
  const Backend& backend = resources_.device.backend();
  record.provenance.device = (on_gpu.kernel_calls + on_gpu.libtorch_calls > 0 ? backend : backend.choose(0)).name();
  if (method.uses_libtorch) record.provenance.training_device = on_gpu.libtorch_calls > 0 ? "cuda" : "cpu";
  record.seconds.simulation = simulator_.seconds();
  record.seconds.training = run.training_seconds();
  record.seconds.sampling = resources_.device.seconds().sampling - before.sampling;
  record.seconds.density = resources_.device.seconds().density - before.density;
  record.seconds.prediction = resources_.device.seconds().prediction - before.prediction;
  record.gpu = meter.use_in(record.seconds.total());
  record.simulations = simulator_.used();
  if (const auto search = run.search_simulations())
    record.measured["search_simulations"] = static_cast<double>(*search);
  if (const auto [in_search, after] = run.surrogate_samples(); in_search + after > 0) {
    record.measured["surrogate_search_samples"] = static_cast<double>(in_search);
    record.measured["surrogate_sampling_samples"] = static_cast<double>(after);
  }
  record.failed_simulations = simulator_.failed_simulations();
  record.estimate.doubts.insert(record.estimate.doubts.end(), run.doubts().begin(), run.doubts().end());

  record.warnings = run.warnings();
  for (const std::string& note : opened_.model->notes()) record.warnings.push_back(note);
  for (const std::string& name : options_.ignored()) {
    record.warnings.push_back(fmt::format("the option {} had no effect on this run of {}.", name, method.name));
  }
  if (record.failed_simulations > 0) {
    record.warnings.push_back(fmt::format(
        "{} of {} simulations failed, and count as {}. The first: {}.", record.failed_simulations, record.simulations,
        simulator_.failed_simulations_fail() ? "failures" : "passes", opened_.model->first_error()));
  }
}

Status judge(const Estimate& estimate, const Evidence& evidence, Names& warnings) {
  Names doubts = estimate.doubts;
  if (estimate.failed_simulation_share > tolerable_failed_share) {
    doubts.push_back(fmt::format(
        "failed simulations carry {:.0f}% of the estimate. Mend them, or set on_error = \"pass\" if they are harmless.",
        100 * estimate.failed_simulation_share));
  }
  warnings.insert(warnings.end(), doubts.begin(), doubts.end());
  if (estimate.p_fail > 0 && evidence.failures_seen == 0) {
    warnings.emplace_back(
        "no simulation failed its specs, so the estimate is an extrapolation. Check it with another --method.");
    return Status::unreliable;
  }
  if (evidence.failures_seen == 0) {
    const std::string bound = estimate.ci95.high < 1
                                  ? fmt::format("the rate is below {:.2g} with 95% confidence", estimate.ci95.high)
                                  : "this method gives no upper bound for that case, though --method mc does";
    warnings.push_back(fmt::format("no failure was seen in {} simulations; {}.", evidence.simulations, bound));
    return Status::no_failure;
  }
  if (estimate.p_fail == 0) {
    warnings.emplace_back("failures were seen, but the run ended before it had an estimate. Raise --max-sims.");
  } else if (!evidence.is_converged) {
    warnings.push_back(
        estimate.fom <= evidence.target_fom
            ? "the run ended with too few samples or failures to trust its figure of merit. Raise --max-sims."
            : fmt::format("the run ended at a figure of merit of {:.2g}, short of {}. Raise --max-sims.", estimate.fom,
                          evidence.target_fom));
  }
  return !doubts.empty() ? Status::unreliable : evidence.is_converged ? Status::converged : Status::budget;
}

}  // namespace yieldbench
