#include "analyses/estimation.h"

#include "analyses/records/method_code.h"
#include "analyses/unsolved.h"
#include "problems/models/distributed_model.h"
#include "problems/models/joint_model.h"
#include "problems/models/model_kind.h"
#include "support/mpi/communicator.h"

namespace yieldbench {
namespace {

Varying varying_in(Task task, const Problem& problem) {
  return {task == Task::corners || (task == Task::regress && !problem.corners.empty()), task == Task::optimize};
}

}  // namespace

Options options_in_force(const Request& request) {
  const Method& method = find_method(request.task, request.method);
  Options options(method.name, method.options, request.options);
  if (request.jitter == 0) return options;
  std::vector<GivenOption> moved = request.options;
  for (const Option& option : method.options) {
    if (!options.all().contains(option.name)) continue;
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

std::unique_ptr<Model> shared_among_ranks(std::unique_ptr<Model> model, const Problem& problem,
                                          const ModelOptions& options) {
  if (options.communicator == nullptr || options.communicator->rank() != 0) return model;
  return share_model(std::move(model), problem.hash, kind_of(problem).traits.is_cheap, *options.communicator);
}

std::string name_of_run(const Problem& problem, const Request& request, std::string_view kind) {
  std::string name = fmt::format("{} {} {} {} {}", problem.hash, kind, find_method(request.task, request.method).name,
                                 request.seed, request.fom);
  const Options options = options_in_force(request);
  for (const auto& [option, value] : options.all()) name += fmt::format(" {}={}", option, to_text(value));
  for (const Limit& limit : problem.limits) name += fmt::format(" {}", limit.bound);
  return fmt::format("{:016x}", hash_text(name));
}

TaskModel open_for(Task task, const Problem& problem, const Device& device, const ModelOptions& options) {
  TaskModel opened{&problem};
  if (task == Task::estimate) {
    opened.model = open_model(problem, problem.nominal_parameters(), device, options);
  } else {
    opened.model = std::make_unique<JointModel>(problem, varying_in(task, problem), device, options);
  }
  opened.model = shared_among_ranks(std::move(opened.model), problem, options);
  return opened;
}

Record estimate(const Problem& problem, const Request& request, const Resources& resources) {
  if (request.task == Task::corners) return estimate_corners(problem, request, resources);
  if (request.task == Task::optimize) return optimise(problem, request, resources);
  if (request.task == Task::regress) return regress(problem, request, resources);
  Trial trial(problem, request, resources);
  trial.carry_out([&] {
    try {
      std::get<Method::Estimator>(trial.method.run)(trial.run);
    } catch (const BudgetExhausted&) {
      if (request.measures_unsolved) split_by_cause(trial);
      throw;
    }
    if (request.measures_unsolved) split_by_cause(trial);
  });
  Record& record = trial.record;
  record.explanation = trial.run.explanation();
  if (record.explanation) record.diagnosis = diagnose(problem, *record.explanation);
  trial.judge_estimate();
  return record;
}

}  // namespace yieldbench
