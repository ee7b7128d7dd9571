#include "analyses/signoff/spec_details.h"

namespace yieldbench {

void add_worst_cases(Bench& bench, const WideDraws& draws, const SpecSearch& search, double target,
                     SpecResult& result) {
  const Index corner = result.worst_corner;
  const std::vector<const LimitSearch*> limits = search.limits_at(corner);
  const std::vector<LimitSearch::Region>& main = limits[0]->regions(corner);
  // Curvature and further regions make the spec's sigma differ from the distance of its likeliest point.
  const double sigma = result.worst().sigma;
  const double offset = main.empty() || !std::isfinite(sigma) || sigma < 1 ? 0 : main[0].boundary.distance - sigma;
  for (const LimitSearch* limit : limits) {
    for (const auto& [boundary, own] : limit->regions(corner))
      result.worst_cases.push_back({limit->limit(), corner, boundary.direction, offset, boundary.jumps});
    if (limit != limits[0] || !main.empty() || std::isinf(draws.rough_sigma(limit->limit(), corner))) continue;
    if (const auto direction = limit->probe(corner).first_direction())
      result.worst_cases.push_back({limit->limit(), corner, *direction});
  }
  if (result.worst_cases.empty()) return;
  const WorstCase& worst = result.worst_cases[0];
  result.worst_sample = (main.empty() ? target : main[0].boundary.distance + target - main[0].sigma) * worst.direction;
  result.causes = shares_by_device(bench.at(corner), worst.direction.cwiseAbs2());
}

void add_tail(Bench& bench, const WideDraws& draws, const SpecSearch& search, const Request& request, double target,
              SpecResult& result) {
  const Index corner = result.worst_corner;
  const LimitSearch& limit = *search.limits_at(corner)[0];
  result.value_at_sigma = result.nominal_values[corner];
  if (result.worst_cases.empty()) return;
  const WorstCase& worst = result.worst_cases[0];
  const std::vector<LimitSearch::Region>& regions = limit.regions(corner);
  const double sigma = limit.finding(corner).sigma, offset = regions.empty() ? 0 : regions[0].boundary.distance - sigma;
  if (worst.jumps && sigma > target) {
    // The jump takes only a part of the rate Q(target), and the smooth output the rest.
    const Vector fall = limit.probe(corner).steepest_fall(0 * worst.direction).value_or(0 * worst.direction);
    const Samples point = (-normal_quantile(normal_cdf(-target) - normal_cdf(-sigma)) * fall).transpose().cast<float>();
    if (limit.probe(corner).margins(point)[0] >= 0) {
      result.value_at_sigma = bench.outputs_at(point, corner)(result.limits[0].output);
      result.tail = {{result.nominal_values[corner], 0}, {result.value_at_sigma, target}};
      return;
    }
  }
  // A point on the likeliest way to fail has the sigma of its distance if the boundary is flat, and nearly so
  // beside the measured sigma.
  constexpr double most_offset = 0.3, most_extrapolation = 0.5;
  const bool is_flat =
      !worst.jumps && std::abs(regions.empty() ? draws.shift_of_mean(limit.limit(), corner) : offset) < most_offset;
  const bool is_near =
      !regions.empty() && (worst.jumps ? sigma < target : std::abs(sigma - target) < most_extrapolation);
  if (!is_flat && !is_near) {
    result.value_at_sigma = not_a_number;
    constexpr std::int64_t most_simulations = 3000, fewest_simulations = 200;
    Request own = request;
    own.max_sims = std::min(most_simulations, bench.remaining());
    if (*own.max_sims < fewest_simulations) return;
    const TailValue tail =
        find_tail_values(limit.problem_at(corner), own, target, bench.resources_for(corner, limit.limit())).tails[0];
    result.value_at_sigma = tail.value;
    result.tail = tail.estimates;
    std::ranges::sort(result.tail, {}, &TailPoint::sigma);
    return;
  }
  std::vector<double> sigmas{target, target + 1};
  for (int steps = 1; steps < (is_flat ? target + 1 : 2); ++steps) sigmas.push_back(std::max(0.0, target - steps));
  std::ranges::sort(sigmas);
  Samples points(sigmas.size(), worst.direction.size());
  for (Index i = 0; i < points.rows(); ++i) points.row(i) = ((sigmas[i] + offset) * worst.direction).cast<float>();
  const Vector values = bench.outputs_at(points, corner).col(result.limits[0].output);
  for (Index i = 0; i < values.size(); ++i) {
    result.tail.push_back({values[i], sigmas[i]});
    if (sigmas[i] == target) result.value_at_sigma = values[i];
  }
  result.worst_sample = (target + offset) * worst.direction;
}

}  // namespace yieldbench
