#include "analyses/records/json.h"
#include "analyses/signoff/signoff.h"

namespace yieldbench {
namespace {

Json conditions_to_json(const Corner& corner) {
  Json conditions = Json::object();
  if (!corner.library.empty()) conditions["lib"] = corner.library;
  for (const Parameter& parameter : corner.parameters) conditions[parameter.name] = parameter.value;
  return conditions;
}

Json spec_to_json(const BenchResult& bench, const SpecResult& spec, double target) {
  const std::vector<Corner>& corners = bench.problem.corners;
  const SigmaFinding& worst = spec.worst();
  Json json{{"verdict", name_of(spec.verdict)},
            {"sigma", worst.basis == Basis::draws && worst.sigma > 0 ? not_a_number : worst.sigma},
            {"sigma_ci95", {worst.ci95.low, worst.ci95.high}},
            {"worst_corner", corners[spec.worst_corner].name},
            {"conditions", conditions_to_json(corners[spec.worst_corner])},
            {"bench", bench.problem.name},
            {"tail", spec.limits[0].is_upper ? "upper" : "lower"},
            {"limit", spec.limits[0].bound},
            {"nominal", spec.nominal_values[spec.worst_corner]},
            {"value_at_sigma", spec.value_at_sigma},
            {"causes", Json::object()}};
  for (const auto& [name, share] : spec.causes) json["causes"][name] = share;
  for (std::size_t k = 0; k < corners.size(); ++k) {
    const SigmaFinding& finding = spec.findings[k];
    json["corners"][corners[k].name] = {{"verdict", name_of(finding.against(target))},
                                        {"sigma", finding.sigma},
                                        {"sigma_ci95", {finding.ci95.low, finding.ci95.high}},
                                        {"basis", name_of(finding.basis)},
                                        {"nominal", spec.nominal_values[k]}};
  }
  return json;
}

/// The rate at the corner where the specs' rates add up to most.
void add_design(const SignoffRecord& record, Json& json) {
  const BenchResult& bench = record.benches.front();
  for (const DesignRange& range : bench.problem.design) json["design"][range.nominal.name] = range.nominal.value;
  Matrix rates = Matrix::Zero(std::ssize(bench.problem.corners), 3);
  for (const SpecResult& spec : bench.specs) {
    for (Index k = 0; k < rates.rows(); ++k) {
      const auto& [sigma, ci95, basis] = spec.findings[k];
      rates.row(k) += Eigen::RowVector3d(normal_cdf(-sigma), normal_cdf(-ci95.high), normal_cdf(-ci95.low));
    }
  }
  const Index corner = ascending_order(-rates.col(0))[0];
  rates = rates.cwiseMin(1);
  json["p_fail"] = rates(corner, 0);
  json["ci95"] = {rates(corner, 1), rates(corner, 2)};
  json["corner"] = bench.problem.corners[corner].name;
  json["minimize"] = record.cost_formula;
  json["cost"] = record.cost;
}

}  // namespace

std::string to_json(const SignoffRecord& record) {
  Json json{{"format", record_format}, {"verdict", name_of(record.verdict())}, {"target_sigma", record.sigma}};
  if (!record.cost_formula.empty()) add_design(record, json);
  for (const BenchResult& bench : record.benches) {
    for (const SpecResult& spec : bench.specs) json["specs"][spec.name] = spec_to_json(bench, spec, record.sigma);
    json["benches"].push_back({{"name", bench.problem.name},
                               {"hash", bench.problem.hash},
                               {"variables", bench.problem.dimension()},
                               {"corners", bench.problem.corners.size()},
                               {"simulator", bench.simulator}});
  }
  json.update(Json{{"method", record.method},
                   {"seed", record.seed},
                   {"simulations", record.spending.simulations},
                   {"failed_simulations", record.spending.failed_simulations},
                   {"batches", record.spending.batches},
                   {"seconds",
                    {{"simulation", record.spending.simulation_seconds},
                     {"other", record.seconds - record.spending.simulation_seconds}}},
                   {"warnings", record.warnings},
                   {"gpu", gpu_to_json(record.gpu)}});
  return to_line(json);
}

}  // namespace yieldbench
