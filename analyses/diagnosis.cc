#include "analyses/diagnosis.h"

#include "problems/models/external_model.h"
#include "problems/models/model_kind.h"
#include "problems/netlist/expansion.h"

namespace yieldbench {
namespace {

std::string name_of_limit(const Problem& problem, Index index) {
  if (index < 0) return "failed simulation";
  const Limit& limit = problem.limits[index];
  return fmt::format("{} {} {}", problem.outputs[limit.output].name, limit.is_upper ? '>' : '<', limit.bound);
}

constexpr double least_sigma = 0.05;

std::vector<Diagnosis::Device> devices_at(const Problem& problem, const Expansion& expansion, const Vector& point) {
  std::map<std::string, double> squared_sigmas, shifts;
  // The second row moves only what belongs to single devices, so that their shifts leave out the process's.
  Samples points = Samples::Zero(2, point.size());
  for (Index d = 0; d < point.size(); ++d) {
    const Variable& variable = problem.variables[d];
    const auto device = expansion.device_of.find(lower_case(variable.name));
    if (device == expansion.device_of.end()) {
      squared_sigmas["process variation"] += point[d] * point[d];
    } else if (!device->second.empty()) {
      squared_sigmas[device->second] += point[d] * point[d];
      points(1, d) = static_cast<float>(point[d]);
    }
  }
  const Parameters parameters = problem.nominal_parameters();
  const Names names = input_names(problem, parameters);
  const Matrix inputs = input_values(problem, parameters, points);
  const std::vector<double> nominal = expansion.evaluate(names, inputs.row(0)),
                            moved = expansion.evaluate(names, inputs.row(1));
  for (const Expansion::Use& use : expansion.uses) {
    if (use.is_threshold && moved[use.node] != nominal[use.node])
      shifts[use.device] += 1000 * (moved[use.node] - nominal[use.node]);
  }
  std::vector<Diagnosis::Device> devices;
  for (const auto& [name, square] : squared_sigmas) {
    if (square >= least_sigma * least_sigma)
      devices.push_back({name, std::sqrt(square), shifts.contains(name) ? shifts[name] : not_a_number});
  }
  std::ranges::stable_sort(devices, std::greater(), &Diagnosis::Device::sigma);
  return devices;
}

Diagnosis::Region describe(const Problem& problem, const FailureRegion& region) {
  const Vector sigmas = correlated_normals(problem, region.point.transpose()).transpose();
  const Matrix values = problem.values_of(region.point.transpose().cast<float>());
  Diagnosis::Region described{name_of_limit(problem, region.limit), region.share, region.point.norm()};
  for (const Index d : ascending_order(-sigmas.cwiseAbs())) {
    if (std::abs(sigmas[d]) >= least_sigma)
      described.point.push_back({problem.variables[d].name, values(d), sigmas[d]});
  }
  if (const Expansion* const devices = kind_of(problem).devices(problem))
    described.devices = devices_at(problem, *devices, region.point);
  return described;
}

}  // namespace

Matrix correlated_normals(const Problem& problem, const Matrix& normals) {
  Matrix own = normals;
  for (const auto& [variable, sources] : problem.correlation) {
    own.col(variable).setZero();
    for (const auto& [source, weight] : sources) own.col(variable) += weight * normals.col(source);
  }
  return own;
}

std::vector<Diagnosis::Share> shares_by_device(const Problem& problem, const Vector& shares) {
  const Expansion* const expansion = kind_of(problem).devices(problem);
  std::map<std::string, double> sums;
  for (Index d = 0; d < shares.size(); ++d) {
    std::string name = problem.variables[d].name;
    if (expansion != nullptr && problem.variables[d].is_drawn) {
      const auto device = expansion->device_of.find(name);
      name = device == expansion->device_of.end() ? "process variation"
             : device->second.empty()             ? name
                                                  : device->second;
    }
    sums[name] += shares[d];
  }
  std::vector<Diagnosis::Share> devices;
  for (const auto& [name, share] : sums) {
    if (share >= 0.001) devices.push_back({name, share});
  }
  std::ranges::stable_sort(devices, std::greater(), &Diagnosis::Share::share);
  return devices;
}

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
