#include "analyses/trial.h"

#include "problems/models/model_kind.h"
#include "support/system/interrupt.h"
#include "support/system/temporary_folder.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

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
      opened_(resources.open_model
                  ? TaskModel{&problem, resources.open_model()}
                  : open_for(request.task, problem, resources.device, watched_model_options(problem, request))),
      simulator_(*opened_.face, *opened_.model, resources.device, record.max_sims, resources.observer),
      run(simulator_, resources.device, RandomStream(request.seed), options_, request.fom,
          std::bind_front(&Trial::take_report, this)) {
  record.provenance.simulator = kind_of(problem).simulator_version();
  if (method.uses_libtorch) record.provenance.libtorch = neural_module().libtorch_version();
  if (request.is_judged && opened_.model->margin_function() != nullptr)
    run.on_screen = std::bind_front(&Trial::measure_screen, this);
  if (method.name == default_estimator) simulator_.step_around_scattered_failures();
  if (problem.corners.size() > 1 && !record.corner.empty()) {
    run.warn(fmt::format("this is at the first corner, {}. --corner chooses another.", problem.corners.front().name));
  }
}

ModelOptions Trial::watched_model_options(const Problem& problem, const Request& request) {
  ModelOptions options = resources_.model;
  if (request.starts_from_store) options.run_name = name_of_run(problem, request, name_of(request.task));
  options.on_failed_simulation = [this] { simulator_.note_failed_simulation(); };
  options.on_simulation = [this] {
    simulator_.note_ended_simulation();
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
    if (simulator_.remaining() == 0) ending_ = Ending::budget;
  } catch (const BudgetExhausted&) {
    ending_ = Ending::budget;
    if (simulator_.remaining() > 0)
      run.warn(fmt::format("the last {} simulations were too few for the method's next step.", simulator_.remaining()));
  } catch (const SimulatorDown& down) {
    throw RunError("{}. {}", down.what(), keep_work());
  } catch (const Interrupted&) {
    ending_ = Ending::interrupt;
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
  const Simulator::Account& account = simulator_.account();
  record.batches = account.batches;
  record.measured["rounds_on_64_workers"] = static_cast<double>(account.rounds_on_64_workers);
  record.decisions = run.decisions();
  if (account.taken_from_store > 0 && !resources_.open_model) {
    record.measured["stored_simulations"] = static_cast<double>(account.taken_from_store);
    run.warn(fmt::format("this run started from {} simulations that earlier runs left in {}, which are not counted.",
                         account.taken_from_store, resources_.model.cache.string()));
  }
  if (const auto search = run.search_simulations())
    record.measured["search_simulations"] = static_cast<double>(*search);
  if (const auto [in_search, after] = run.surrogate_samples(); in_search + after > 0) {
    record.measured["surrogate_search_samples"] = static_cast<double>(in_search);
    record.measured["surrogate_sampling_samples"] = static_cast<double>(after);
  }
  record.failed_simulations = simulator_.failed_simulations();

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

std::string Trial::keep_work() const {
  if (!resources_.model.cache.empty()) return "The same command goes on from the cache";
  const Path folder = make_temporary_folder();
  const Index kept = opened_.model->keep_work_in(folder);
  if (std::error_code ignored; kept == 0 && std::filesystem::remove(folder, ignored))
    return "--cache would keep a run's simulations";
  return fmt::format("Add --cache {} to go on from the {} simulations so far", folder.string(), kept);
}

Evidence Trial::evidence() const {
  Evidence evidence{run.converged(), run.target_fom(), simulator_.used(), simulator_.failures_seen(),
                    ending_,         run.doubts()};
  std::ranges::copy(opened_.model->doubts(), std::back_inserter(evidence.doubts));
  if (const std::int64_t scattered = simulator_.account().scattered_near_nominal;
      scattered > 0 && !has_measured_scattered && simulator_.failed_simulations_fail()) {
    evidence.doubts.push_back(
        fmt::format("{} scattered samples gave no value, and points right beside them stood in for them, so the result "
                    "is that of the samples that solve. A plain `yieldbench estimate` measures how many do not.",
                    scattered));
  }
  return evidence;
}

void Trial::judge_estimate() {
  const Evidence found = evidence();
  record.status = judge(record.estimate, found, record.warnings);
  std::ranges::copy(found.doubts, std::back_inserter(record.estimate.doubts));
}

}  // namespace yieldbench
