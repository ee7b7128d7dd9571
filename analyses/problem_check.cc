#include "analyses/problem_check.h"

#include "problems/models/external_model.h"
#include "problems/models/model_kind.h"

namespace yieldbench {
namespace {

/// Finds the variables that change no output, by moving groups of them (adaptive group testing).
class IdleSearch {
 public:
  IdleSearch(Model& model, ProblemCheck& check, Index budget) : model_(model), check_(check), budget_(budget) {}

  /// Those of the suspects that change nothing when moved from the base point. A group that changes something is
  /// halved, for as long as the budget lasts.
  Indices without_effect(const Samples& base, float move, const Indices& suspects, Index first_groups) {
    std::vector<Indices> groups(std::min(first_groups, std::ssize(suspects)));
    for (Index i = 0; i < std::ssize(suspects); ++i)
      groups[i * std::ssize(groups) / std::ssize(suspects)].push_back(suspects[i]);
    if (groups.empty()) return {};
    const Vector unmoved = base.isZero(0) ? check_.nominal_outputs : Vector(simulate(base).row(0));
    if (unmoved.array().isNaN().all()) return suspects;
    Indices idle;
    while (!groups.empty()) {
      const Flags is_idle = change_nothing(base, unmoved, move, groups);
      std::vector<Indices> halves;
      for (std::size_t k = 0; k < groups.size(); ++k) {
        const Indices& group = groups[k];
        const auto middle = group.begin() + std::ssize(group) / 2;
        if (is_idle[static_cast<Index>(k)]) {
          idle.insert(idle.end(), group.begin(), group.end());
        } else if (group.size() > 1 && check_.simulations + std::ssize(halves) + 2 <= budget_) {
          halves.insert(halves.end(), {{group.begin(), middle}, {middle, group.end()}});
        } else if (group.size() > 1) {
          check_.not_singled_out += std::ssize(group);
        }
      }
      groups = std::move(halves);
    }
    std::ranges::sort(idle);
    return idle;
  }

  void allow(Index more) { budget_ = std::max(budget_, check_.simulations + more); }

 private:
  Matrix simulate(const Samples& points) {
    check_.simulations += points.rows();
    return model_.outputs(points);
  }

  Flags change_nothing(const Samples& base, const Vector& unmoved, float move, const std::vector<Indices>& groups) {
    constexpr Index at_once = 256;  // whole tiles
    Flags is_idle(groups.size());
    // One table serves every batch: with thousands of variables, filling it takes longer than a formula does.
    Samples points;
    for (Index first = 0; first < is_idle.size(); first += at_once) {
      const Index count = std::min(at_once, is_idle.size() - first);
      if (points.rows() != count) points = base.replicate(count, 1);
      for (Index i = 0; i < count; ++i) {
        // Unequal moves do not cancel, and smaller ones keep a large group's sample solvable.
        const Indices& group = groups[first + i];
        for (const Index d : group)
          points(i, d) += group.size() == 1 ? move : move * (0.3F + 0.2F * std::sin(static_cast<float>(d)));
      }
      const Matrix outputs = simulate(points);
      for (Index i = 0; i < count; ++i) {
        for (const Index d : groups[first + i]) points(i, d) = base(d);
        is_idle[first + i] = same_values(outputs.row(i), unmoved);
      }
    }
    return is_idle;
  }

  Model& model_;
  ProblemCheck& check_;
  Index budget_;
};

}  // namespace

ProblemCheck check_problem(const Problem& problem, const ModelOptions& options,
                           const std::function<void(const ProblemCheck&)>& on_nominal) {
  ModelOptions tolerant = options;
  tolerant.needs_nominal_value = false;
  Problem independent = problem;  // so that moving one normal moves one variable
  independent.correlation.clear();
  const Device cpu = Device::cpu();
  const std::unique_ptr<Model> model = open_model(independent, problem.nominal_parameters(), cpu, tolerant);

  const Samples nominal = Samples::Zero(1, problem.dimension());
  const Matrix outputs = model->outputs(nominal);
  ProblemCheck check{outputs.row(0), problem.margins_of(outputs).row(0),
                     lacks_value(problem, outputs.row(0)) ? model->first_error() : ""};
  check.simulations = 2;
  if (!same_values(model->outputs(nominal).row(0), check.nominal_outputs)) {
    throw InputError(
        "{}: the same sample gave two answers. Randomness inside the model would corrupt the weights; "
        "make each random value a variable",
        problem.model_place);
  }

  if (on_nominal) on_nominal(check);

  // A formula or a twin can afford to move each variable by itself.
  constexpr Index few_dozen = 44, first_groups = 8, for_each_base = 6;
  const bool is_cheap = kind_of(problem).traits.is_cheap;
  const Index dimension = problem.dimension(), singly = is_cheap ? dimension : 1;
  IdleSearch search(*model, check, is_cheap ? std::numeric_limits<Index>::max() : few_dozen);
  Indices suspects = check.nominal_error.empty() ? first_indices(dimension) : Indices();
  suspects = search.without_effect(nominal, 3, suspects, is_cheap || dimension < few_dozen ? dimension : first_groups);
  // A variable may matter only together with others, as in a product or a maximum.
  for (int trial = -1; trial < 6; ++trial) {
    if (trial < 2) search.allow(for_each_base);
    const Samples base =
        trial < 0 ? nominal : 1.5F * cpu.normals(RandomStream(0).substream("check"), {trial, 1}, dimension);
    suspects = search.without_effect(base, trial < 0 ? -3 : trial % 2 == 0 ? 5 : -5, suspects, singly);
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
