#include "benchmarks/run/estimation.h"

#include "benchmarks/records/method_code.h"
#include "benchmarks/run/trial.h"
#include "problems/models/distributed_model.h"
#include "problems/models/joint_model.h"
#include "problems/models/kernel_model.h"
#include "support/mpi/communicator.h"

namespace yieldbench {
namespace {

Varying varying_in(Task task, const Problem& problem) {
  return {task == Task::corners || (task == Task::regress && !problem.corners.empty()), task == Task::optimize};
}

Request with_batch_for_workers(Request request, const Problem& problem, const ModelOptions& options) {
  const Method& method = find_method(request.task, request.method);
  if (!request.batch_follows_jobs || !method.batch_follows_jobs || runs_in_kernels(problem)) return request;
  const int workers = options.jobs * (options.communicator != nullptr ? options.communicator->size() : 1);
  // It goes first, so that a batch that the user has set still wins.
  if (Options(method.name, method.options, {}).count("batch") < workers)
    request.options.insert(request.options.begin(), {"batch", std::to_string(workers)});
  return request;
}

}  // namespace

Options options_in_force(const Request& request) {
  const Method& method = find_method(request.task, request.method);
  Options options(method.name, method.options, request.options);
  if (request.jitter == 0) return options;
  std::vector<GivenOption> moved = request.options;
  for (const Option& option : method.options) {
    const OptionValue& value = options.all().at(option.name);
    const bool is_whole = std::holds_alternative<std::int64_t>(value);
    if (!is_whole && !std::holds_alternative<double>(value)) continue;
    const double before = is_whole ? static_cast<double>(std::get<std::int64_t>(value)) : std::get<double>(value);
    const double draw = RandomSequence(RandomStream(request.seed).substream("jitter").substream(option.name)).uniform();
    const double after = std::clamp(before * (1 + request.jitter * (2 * draw - 1)), option.least, option.most);
    if (before != 0) moved.push_back({option.name, fmt::to_string(is_whole ? std::round(after) : after)});
  }
  return {method.name, method.options, moved};
}

Record blank_record(const Problem& problem, const Request& request) {
  const Method& method = find_method(request.task, request.method);
  const bool lacks_corners = request.task == Task::corners && problem.corners.empty();
  if (lacks_corners || (request.task == Task::optimize && problem.design.empty())) {
    throw InputError("{}: has no [{}] table; `yieldbench estimate` runs it as it is", problem.files.front().string(),
                     lacks_corners ? "corners" : "design");
  }
  Record record{.task = request.task,
                .problem = problem.name,
                .method = method.name,
                .seed = request.seed,
                .estimator = method.name,
                .options = options_in_force(request).all(),
                .jitter = request.jitter,
                .target_fom = request.fom,
                .max_sims = request.max_sims.value_or(method.default_budget),
                .variables = problem.dimension(),
                .provenance = this_machine()};
  record.provenance.problem_hash = problem.hash;
  record.provenance.method_code = hash_of_code(method);
  if (request.task == Task::estimate) record.reference = problem.reference;
  if (!varying_in(request.task, problem).corner && !problem.corners.empty())
    record.corner = problem.corners.front().name;
  for (const Corner& corner : problem.corners) {
    if (request.task == Task::corners) record.corners.push_back({.name = corner.name, .reference = corner.reference});
  }
  if (request.task == Task::optimize)
    record.design = {.ranges = problem.design, .values = problem.nominal_design(), .optimum = problem.optimum};
  return record;
}

TaskModel open_for(Task task, const Problem& problem, const Device& device, const ModelOptions& options) {
  TaskModel opened{&problem};
  if (task == Task::estimate) {
    opened.model = open_model(problem, problem.nominal_parameters(), device, options);
  } else {
    auto joint = std::make_unique<JointModel>(problem, varying_in(task, problem), device, options);
    opened = {&joint->face(), std::move(joint)};
  }
  if (options.communicator != nullptr && options.communicator->rank() == 0) {
    opened.model = share_model(std::move(opened.model), problem.hash, runs_in_kernels(problem), *options.communicator);
  }
  return opened;
}

Record estimate(const Problem& problem, const Request& asked, const Resources& resources) {
  const Request request = with_batch_for_workers(asked, problem, resources.model);
  if (request.task == Task::corners) return estimate_corners(problem, request, resources);
  if (request.task == Task::optimize) return optimise(problem, request, resources);
  if (request.task == Task::regress) return regress(problem, request, resources);
  Trial trial(problem, request, resources);
  trial.carry_out([&] { std::get<Method::Estimator>(trial.method.run)(trial.run); });
  Record& record = trial.record;
  if (trial.run.explanation()) record.diagnosis = diagnose(problem, *trial.run.explanation());
  const Evidence evidence{trial.run.converged(), request.fom, record.simulations, trial.run.simulator.failures_seen()};
  record.status = judge(record.estimate, evidence, record.warnings);
  return record;
}

}  // namespace yieldbench
