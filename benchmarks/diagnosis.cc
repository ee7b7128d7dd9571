#include "benchmarks/diagnosis.h"

namespace yieldbench {
namespace {

std::string name_of_limit(const Problem& problem, Index index) {
  if (index < 0) return "failed simulation";
  const Limit& limit = problem.limits[index];
  return fmt::format("{} {} {}", problem.outputs[limit.output].name, limit.is_upper ? '>' : '<', limit.bound);
}

Diagnosis::Region describe(const Problem& problem, const FailureRegion& region) {
  constexpr double least_sigma = 0.05;
  // With correlation, a variable's own normal is a mixture of the independent ones.
  Vector sigmas = region.point;
  for (const auto& [variable, sources] : problem.correlation) {
    sigmas[variable] = 0;
    for (const auto& [source, weight] : sources) sigmas[variable] += weight * region.point[source];
  }
  const Matrix values = problem.values_of(region.point.transpose().cast<float>());
  Diagnosis::Region described{name_of_limit(problem, region.limit), region.share, region.point.norm()};
  for (const Index d : ascending_order(-sigmas.cwiseAbs())) {
    if (std::abs(sigmas[d]) >= least_sigma)
      described.point.push_back({problem.variables[d].name, values(d), sigmas[d]});
  }
  return described;
}

}  // namespace

Diagnosis diagnose(const Problem& problem, const Explanation& explanation) {
  constexpr double least_share = 0.005;
  Diagnosis diagnosis{.searched_radius = explanation.searched_radius};
  for (Index k = 0; k < explanation.limit_shares.size(); ++k)
    diagnosis.specs.push_back({name_of_limit(problem, k), explanation.limit_shares[k]});
  for (const FailureRegion& region : explanation.regions) diagnosis.regions.push_back(describe(problem, region));
  for (const Index d : ascending_order(-explanation.variable_shares)) {
    if (explanation.variable_shares[d] >= least_share)
      diagnosis.variables.push_back({problem.variables[d].name, explanation.variable_shares[d]});
  }
  return diagnosis;
}

Yield yield_of(std::int64_t cells, double p_fail, Interval ci95) {
  const auto all_pass = [&](double rate) { return std::exp(static_cast<double>(cells) * std::log1p(-rate)); };
  return {cells, all_pass(p_fail), {all_pass(ci95.high), all_pass(ci95.low)}};
}

}  // namespace yieldbench
