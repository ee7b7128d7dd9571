#include "analyses/signoff/cost_formula.h"

#include "problems/formulas/formula_parser.h"
#include "problems/models/model_kind.h"

namespace yieldbench {

CostFormula::CostFormula(const std::string& text, Problem& problem) {
  for (const Parameter& parameter : problem.nominal_parameters()) parameters_.push_back(parameter.name);
  const std::size_t of_corner = parameters_.size() - problem.design.size();
  Names outputs = problem.output_names();
  std::ranges::copy(kind_of(problem).output_names(problem), std::back_inserter(outputs));
  FormulaScope scope{.names = parameters_};
  std::ranges::copy(outputs, std::back_inserter(scope.names));
  Expressions expressions(static_cast<int>(scope.names.size()));
  scope.value = [&](const std::string& name) -> std::optional<Expressions::Node> {
    const std::optional<std::size_t> index = find_name(scope.names, name);
    if (!index) return std::nullopt;
    const bool is_output = *index >= parameters_.size();
    uses_outputs_ = uses_outputs_ || is_output;
    depends_on_corner_ = depends_on_corner_ || is_output || *index < of_corner;
    return static_cast<int>(is_output ? parameters_.size() + problem.watch_output(scope.names[*index], "--minimize")
                                      : *index);
  };
  program_ = expressions.compile({parse_formula(text, "--minimize", scope, expressions)});
}

double CostFormula::operator()(Bench& bench, Index corner, const Vector& design) const {
  const Problem& problem = bench.problem();
  const Index count = std::ssize(parameters_);
  Matrix inputs = Matrix::Zero(1, program_.inputs);
  // A corner that does not set a parameter leaves it at the first one's value.
  for (const Index k : {Index{0}, corner}) {
    for (const Parameter& parameter : problem.corners[k].parameters) {
      if (const auto index = find_name(parameters_, parameter.name))
        inputs(static_cast<Index>(*index)) = parameter.value;
    }
  }
  inputs.middleCols(count - design.size(), design.size()) = problem.design_values(design).transpose();
  if (uses_outputs_) {
    inputs.middleCols(count, std::ssize(problem.outputs)) =
        bench.outputs_at(Samples::Zero(1, problem.dimension()), corner, design);
  }
  return evaluate_in_double(program_, inputs)(0);
}

}  // namespace yieldbench
