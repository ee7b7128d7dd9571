#include "analyses/problem_check.h"

namespace yieldbench {
namespace {

/// Those of the suspects that change nothing when moved from the base point.
Indices without_effect_at(const Samples& base, float move, const Indices& suspects, Model& model, ProblemCheck& check) {
  constexpr Index at_once = 255;  // with the base point, whole tiles
  Indices remaining;
  // One table serves every batch: with thousands of variables, filling it takes longer than a formula does.
  Samples points;
  for (Index first = 0; first < std::ssize(suspects); first += at_once) {
    const Index count = std::min(at_once, std::ssize(suspects) - first);
    if (points.rows() != count + 1) points = base.replicate(count + 1, 1);
    for (Index i = 0; i < count; ++i) points(i, suspects[first + i]) += move;
    const Matrix outputs = model.outputs(points);
    check.simulations += count + 1;
    for (Index i = 0; i < count; ++i) {
      points(i, suspects[first + i]) = base(suspects[first + i]);
      if (same_values(outputs.row(i), outputs.row(count))) remaining.push_back(suspects[first + i]);
    }
  }
  return remaining;
}

}  // namespace

ProblemCheck check_problem(const Problem& problem, const ModelOptions& options) {
  Problem independent = problem;  // so that moving one normal moves one variable
  independent.correlation.clear();
  const Device cpu = Device::cpu();
  const std::unique_ptr<Model> model = open_model(independent, problem.nominal_parameters(), cpu, options);

  const Samples nominal = Samples::Zero(1, problem.dimension());
  const Matrix outputs = model->outputs(nominal);
  ProblemCheck check{outputs.row(0), problem.margins_of(outputs).row(0), outputs.hasNaN() ? model->first_error() : ""};
  check.simulations = 2;
  if (!same_values(model->outputs(nominal).row(0), check.nominal_outputs)) {
    throw InputError(
        "{}: the same sample gave two answers. Randomness inside the model would corrupt the weights; "
        "make each random value a variable",
        problem.model_place);
  }

  // A variable may matter only together with others, as in a product or a maximum.
  Indices suspects = without_effect_at(nominal, 3, first_indices(problem.dimension()), *model, check);
  suspects = without_effect_at(nominal, -3, suspects, *model, check);
  for (int trial = 0; trial < 6; ++trial) {
    const Samples base = 1.5F * cpu.normals(RandomStream(0).substream("check"), {trial, 1}, problem.dimension());
    suspects = without_effect_at(base, trial % 2 == 0 ? 5 : -5, suspects, *model, check);
  }
  for (const Index i : suspects) check.without_effect.push_back(problem.variables[i].name);

  check.warnings = model->doubts();
  std::ranges::copy(model->notes(), std::back_inserter(check.warnings));
  if (!check.nominal_error.empty()) check.warnings.push_back("the nominal simulation failed: " + check.nominal_error);
  if ((check.nominal_margins.array() < 0).any()) check.warnings.emplace_back("the nominal point violates a spec.");
  if (!suspects.empty()) check.warnings.push_back("no effect on any output: " + join(check.without_effect, ", "));
  return check;
}

}  // namespace yieldbench
