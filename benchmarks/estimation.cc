#include "benchmarks/estimation.h"

#include "benchmarks/trial.h"
#include "problems/joint_model.h"
#include "problems/kernel_model.h"
#include "problems/shared_model.h"
#include "support/team.h"

namespace yieldbench {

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
                .options = Options(method.name, method.options, request.options).all(),
                .target_fom = request.fom,
                .max_sims = request.max_sims.value_or(method.default_budget),
                .variables = problem.dimension(),
                .provenance = this_machine()};
  record.provenance.problem_hash = problem.hash;
  if (request.task == Task::estimate) record.reference = problem.reference;
  if (request.task != Task::corners && !problem.corners.empty()) record.corner = problem.corners.front().name;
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
    auto joint =
        std::make_unique<JointModel>(problem, Varying{task == Task::corners, task == Task::optimize}, device, options);
    opened = {&joint->face(), std::move(joint)};
  }
  if (options.team != nullptr && options.team->rank() == 0) {
    opened.model = share_model(std::move(opened.model), problem.hash, runs_in_kernels(problem), *options.team);
  }
  return opened;
}

Record estimate(const Problem& problem, const Request& request, const Resources& resources) {
  if (request.task == Task::corners) return estimate_corners(problem, request, resources);
  if (request.task == Task::optimize) return optimise(problem, request, resources);
  Trial trial(problem, request, resources);
  trial.carry_out([&] { std::get<Method::Estimator>(trial.method.run)(trial.run); });
  Record& record = trial.record;
  if (trial.run.explanation()) record.diagnosis = diagnose(problem, *trial.run.explanation());
  const Evidence evidence{trial.run.converged(), request.fom, record.simulations, trial.run.simulator.failures_seen()};
  record.status = judge(record.estimate, evidence, record.warnings);
  return record;
}

}  // namespace yieldbench
