#include "analyses/progress.h"
#include "analyses/records/json.h"
#include "benchmarks/report/table.h"
#include "benchmarks/twin/twin_fitting.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

Json to_json(const Problem& problem, const TwinValidation& validation) {
  const auto rate = [](const Rate& value) { return Json{{"p_fail", value.p_fail}, {"std_error", value.std_error}}; };
  Json json;
  json["boundary_samples"] = validation.boundary_samples;
  json["failed_validation_simulations"] = validation.failed_simulations;
  json["agreement"] = validation.agreement;
  json["wide_agreement"] = validation.wide_agreement;
  for (Index k = 0; k < validation.bulk_errors.size(); ++k) {
    json["errors"][problem.outputs[k].name] = {{"bulk", validation.bulk_errors[k]},
                                               {"boundary", validation.boundary_errors[k]}};
  }
  json["twin"] = rate(validation.twin_rate);
  json["twin_samples"] = validation.twin_rate.samples;
  json["simulated"] = rate(validation.simulated_rate);
  json["corrected"] = rate(validation.corrected_rate);
  for (Index k = 0; k < validation.limit_rates.size(); ++k) {
    const Limit& limit = problem.limits[k];
    json["limit_rates"][problem.outputs[limit.output].name][limit.is_upper ? "max" : "min"] = validation.limit_rates[k];
  }
  json["variables_that_matter"] = validation.variables_that_matter;
  return json;
}

/// The first corner's figures, and each corner's under its name.
void print_json(const Problem& problem, const TwinRequest& request, const FittedTwin& fitted, const Names& warnings) {
  Json json{{"problem", problem.name},
            {"simulations", request.training_simulations + request.validation_simulations},
            {"training_simulations", request.training_simulations}};
  json.update(to_json(problem, fitted.validations.front()));
  for (std::size_t k = 0; k < problem.corners.size(); ++k)
    json["corners"][problem.corners[k].name] = to_json(problem, fitted.validations[k]);
  json["warnings"] = warnings;
  fmt::print("{}\n", to_line(json));
}

void print_for_people(const Problem& problem, const TwinValidation& validation) {
  Table errors{{"output", "error in the bulk", "error at the boundary"}};
  for (Index k = 0; k < validation.bulk_errors.size(); ++k) {
    errors.rows.push_back({{problem.outputs[k].name},
                           Cell::percent(validation.bulk_errors[k]),
                           Cell::percent(validation.boundary_errors[k])});
  }
  Table rates{{"failure rate", "estimate", "standard error"}};
  for (const auto& [name, rate] : {std::pair{"twin", validation.twin_rate},
                                   {"simulator alone", validation.simulated_rate},
                                   {"simulator, with the twin as control", validation.corrected_rate}}) {
    rates.rows.push_back({{name}, Cell::probability(rate.p_fail), Cell::probability(rate.std_error)});
  }
  fmt::print("On fresh simulations, as RMS error over the output's spread:\n\n{}\n{}\n", to_plain_text(errors),
             to_plain_text(rates));
  fmt::print(
      "Pass or fail agrees on {:.1f}% of {} samples at the boundary, and {:.1f}% of those at 2.5 times the spread.\n",
      100 * validation.agreement, validation.boundary_samples, 100 * validation.wide_agreement);
  fmt::print("{} of {} variables matter.\n", validation.variables_that_matter, problem.dimension());
}

}  // namespace

ExitStatus twin_command(const Arguments& arguments) {
  const Problem problem = problem_of(arguments);
  check_output_file(arguments.out, problem.files);
  const std::int64_t total = arguments.max_sims.value_or(6000);
  const TwinRequest request{total - total / 3, total / 3, arguments.seed};
  Progress progress;
  ModelOptions options = model_options_of(arguments);
  std::int64_t simulations = 0;
  options.on_simulation = [&] {
    ++simulations;
    progress.update(simulations / static_cast<double>(total), fmt::format("{} of {} simulations", simulations, total));
  };
  Names warnings;
  const FittedTwin fitted = fit_twin(problem, request, device_of(arguments, warnings), options);
  progress.clear();
  write_file(arguments.out, serialise(fitted.twin));

  warnings.insert(warnings.end(), fitted.warnings.begin(), fitted.warnings.end());
  Names doubts;
  for (std::size_t k = 0; k < fitted.validations.size(); ++k) {
    const std::string where = problem.corners.size() > 1 ? fmt::format("at {}: ", problem.corners[k].name) : "";
    for (const std::string& doubt : doubts_about(fitted.validations[k])) doubts.push_back(where + doubt);
    if (arguments.json) continue;
    if (!where.empty()) fmt::print("\n{}\n", trim(where));
    print_for_people(problem, fitted.validations[k]);
  }
  warnings.insert(warnings.end(), doubts.begin(), doubts.end());
  if (arguments.json) print_json(problem, request, fitted, warnings);
  print_warnings(warnings);
  return doubts.empty() ? done : not_converged;
}

}  // namespace yieldbench::cli
