#include "analyses/problem_check.h"
#include "analyses/progress.h"
#include "analyses/records/json.h"
#include "benchmarks/report/table.h"
#include "problems/ngspice/random_parameters.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

void print_json(const Problem& problem, const ProblemCheck& check) {
  Json json;
  json["problem"] = problem.name;
  if (!problem.corners.empty()) json["corner"] = problem.corners[0].name;
  json["variables"] = problem.variable_names();
  json["process_variables"] = drawn_variables(problem, Variation::process);
  json["mismatch_variables"] = drawn_variables(problem, Variation::mismatch);
  for (Index k = 0; k < check.nominal_outputs.size(); ++k)
    json["nominal"][problem.outputs[k].name] = check.nominal_outputs[k];
  json["nominal_passes"] = (check.nominal_margins.array() >= 0).all();
  json["no_effect"] = check.without_effect;
  json["not_singled_out"] = check.not_singled_out;
  json["simulations"] = check.simulations;
  json["warnings"] = check.warnings;
  fmt::print("{}\n", to_line(json));
}

void print_nominal_values(const Problem& problem, const ProblemCheck& check) {
  Table table{{"output", "nominal", "limit", "verdict"}};
  for (Index k = 0; k < check.nominal_margins.size(); ++k) {
    const Limit& limit = problem.limits[k];
    const double value = check.nominal_outputs[limit.output];
    table.rows.push_back(
        {{problem.outputs[limit.output].name},
         {fmt::format("{:.7g}", value), value},
         {limit.is_open() ? "none" : fmt::format("{} {}", limit.is_upper ? "max" : "min", limit.bound)},
         {std::isnan(value)              ? "no value"
          : check.nominal_margins[k] < 0 ? "fails"
                                         : "passes"}});
  }
  fmt::print("{}\n", to_plain_text(table));
  std::fflush(stdout);
}

void print_for_people(const Problem& problem, const ProblemCheck& check) {
  fmt::print("{} is valid: {} variables, {} without effect\n", excerpt(problem.name), problem.dimension(),
             check.without_effect.size());
  if (!problem.corners.empty()) fmt::print("These values are at the corner {}.\n", excerpt(problem.corners[0].name));
  if (check.not_singled_out > 0)
    fmt::print("{} were moved only in groups, so more may be without effect.\n", check.not_singled_out);
  const Names process = drawn_variables(problem, Variation::process),
              mismatch = drawn_variables(problem, Variation::mismatch);
  if (!process.empty() || !mismatch.empty())
    fmt::print("The netlist draws {} variables of process variation and {} of mismatch.\n", process.size(),
               mismatch.size());
}

}  // namespace

ExitStatus check_command(const Arguments& arguments) {
  const Problem problem = problem_of(arguments, Needs::only_outputs);
  Progress progress;
  ModelOptions options = model_options_of(arguments);
  options.on_simulation = [&, simulations = 0]() mutable {
    progress.update(0, fmt::format("{} simulations", ++simulations));
  };
  const ProblemCheck check = check_problem(problem, options, [&](const ProblemCheck& so_far) {
    progress.clear();
    if (!arguments.json) print_nominal_values(problem, so_far);
  });
  progress.clear();
  (arguments.json ? print_json : print_for_people)(problem, check);
  print_warnings(check.warnings);
  return check.nominal_error.empty() ? done : failed;
}

}  // namespace yieldbench::cli
