#include "analyses/signoff/limit_search.h"

#include <numbers>
#include <span>

namespace yieldbench {
namespace {

/// Of a sigma from ten pairs of draws, as a share: about 1.6 standard errors.
constexpr double rough_error = 0.35;

/// The figure of merit at which a 95% interval is this many sigma wide on each side: d sigma = dP / phi(sigma).
double fom_for(double half_width, double sigma) {
  return half_width / 1.96 * std::exp(-sigma * sigma / 2 - log_normal_cdf(-sigma)) / std::sqrt(2 * std::numbers::pi);
}

SigmaFinding finding_of(const Record& run) {
  const Estimate& rate = run.estimate;
  SigmaFinding finding{
      run.sigma(), {-normal_quantile(std::min(1.0, rate.ci95.high)), -normal_quantile(rate.ci95.low)}, Basis::estimate};
  if (run.status == Status::no_failure && rate.may_stop) {
    finding.ci95.low = std::max(finding.ci95.low, -normal_quantile(std::fmin(1.0, rate.missed_region_bound)));
  } else if (run.status != Status::converged && run.status != Status::no_failure) {
    // A run that is not to be trusted has usually missed failures, and so may still show that there are too many.
    finding.ci95.low = -infinity;
    if (run.status != Status::budget || rate.fom > 0.5) finding.ci95.high = infinity;
  }
  return finding;
}

bool are_parallel(const LimitSearch::Region& a, const LimitSearch::Region& b) {
  return a.boundary.direction.dot(b.boundary.direction) > 0.9;
}

}  // namespace

double combined_sigma(const std::vector<double>& sigmas) {
  const double least = std::ranges::min(sigmas);
  if (least < -6 || least > 30) return least;  // beyond the digits of a sum
  double rate = 0;
  for (const double sigma : sigmas) rate += normal_cdf(-sigma);
  return -normal_quantile(std::min(rate, 1.0));
}

LimitSearch::LimitSearch(Bench& bench, const WideDraws& draws, const Request& request, Index limit, double target)
    : bench_(bench), draws_(draws), request_(request), limit_(limit), target_(target), cells_(bench.corners()) {}

Index LimitSearch::most_alike(Index corner) const {
  return std::ranges::min(estimated_, {},
                          [&](Index other) { return draws_.unlikeness(limit_, corner, other).total(); });
}

SigmaFinding LimitSearch::from_draws(Index corner) const {
  double sigma = draws_.rough_sigma(limit_, corner), error = rough_error;
  if (std::isinf(sigma)) return {sigma, sigma > 0 ? Interval{largest_sigma, infinity} : Interval{-infinity, 0}};
  if (!estimated_.empty()) {
    // The same draws mislead in the same way at a corner that is alike.
    const Index other = most_alike(corner);
    const double known = cells_[other].finding.sigma, rough = draws_.rough_sigma(limit_, other);
    const double unlike = draws_.unlikeness(limit_, corner, other).total();
    if (std::isfinite(known + rough) && unlike < 0.5) {
      sigma = std::min(known, rough) > 1 && sigma > 0 ? sigma * known / rough : sigma + known - rough;
      error = std::min(error, 0.1 + unlike);
    }
  }
  const double reach = error * std::max(2.0, std::abs(sigma));
  SigmaFinding finding{sigma, {sigma - reach, sigma < -largest_sigma ? sigma + reach : infinity}};
  // The search steps back from the known regions, so a corner whose draws fail must be measured along them.
  const auto is_near = [&](Index other) { return cells_[other].finding.sigma < 1.5 * target_; };
  if (draws_.margins(limit_, corner).minCoeff() < 0 && std::ranges::any_of(estimated_, is_near))
    finding.ci95.low = std::min(finding.ci95.low, target_ - 0.01);
  return finding;
}

SigmaFinding LimitSearch::finding(Index corner) const {
  const Cell& cell = cells_[corner];
  const bool is_current = cell.estimates > 0 || (cell.compared_with > 0 && cell.compared_with == estimated_.size());
  return is_current ? cell.finding : from_draws(corner);
}

bool LimitSearch::can_compare(Index corner) const {
  return cells_[corner].estimates == 0 && cells_[corner].compared_with < estimated_.size() &&
         !regions(most_alike(corner)).empty();
}

double LimitSearch::turn_of_jump(Index corner, const Boundary& here, Index alike) const {
  // The turn that wide draws with the same verdicts leave room for, and that which points on the boundary do.
  constexpr double after_wide_draws = 0.25, after_near_points = 0.07;
  constexpr Index points = 16;
  const Boundary& there = regions(alike)[0].boundary;
  if (here.distance - there.distance > 0.5) return after_wide_draws;
  const Eigen::RowVectorXf direction = here.direction.transpose().cast<float>();
  Samples across = 0.5F * draws_.points().topRows(points);
  across -= (across * direction.transpose()).eval() * direction;
  const auto fails_at = [&](Index k, double distance) -> Flags {
    return probe(k).margins(across.rowwise() + static_cast<float>(distance) * direction).array() < 0;
  };
  const Index differences = (fails_at(corner, here.distance) != fails_at(alike, there.distance)).count();
  return differences <= 1 ? after_near_points : after_wide_draws;
}

void LimitSearch::compare(Index corner) {
  // 1. The regions of the corner that is most alike, and those of the others that lie elsewhere.
  const Index alike = most_alike(corner);
  std::vector<Region> known = regions(alike);
  const Index own = std::ssize(known);
  for (const Index other : estimated_) {
    for (const Region& region : regions(other)) {
      if (std::ranges::none_of(known, std::bind_front(are_parallel, region))) known.push_back(region);
    }
  }
  // 2. A region's sigma moves as its distance does.
  std::vector<Region> moved(known.size());
  bench_.together(std::ssize(known), [&](Index k) {
    const Boundary& there = known[k].boundary;
    const Boundary here = probe(corner).find_boundary(there.direction, there.distance,
                                                      {there.distance - 12, std::max(there.distance, target_) + 3});
    moved[k] = {here, known[k].sigma + here.distance - there.distance};
  });
  std::vector<double> sigmas;
  std::ranges::transform(moved, std::back_inserter(sigmas), &Region::sigma);
  const double sigma = combined_sigma(sigmas), of_own = combined_sigma({sigmas.begin(), sigmas.begin() + own});

  // 3. What that leaves out. A plane that has turned by the angle a is nearer than it seems, by the factor cos a.
  // Where the regions are several or curved, any difference may move the sigma in proportion.
  const SigmaFinding& base = cells_[alike].finding;
  const auto fails = [&](Index k) { return draws_.margins(limit_, k).array() < 0; };
  const bool agrees_at_jump = known[0].boundary.jumps && !(fails(corner) && !fails(alike)).any();
  const auto [turn, bend] = agrees_at_jump ? Unlikeness{turn_of_jump(corner, moved[0].boundary, alike), 0}
                                           : draws_.unlikeness(limit_, corner, alike);
  const bool is_flat = own == 1 && std::abs(known[0].boundary.distance - base.sigma) < 0.15;
  const double size = std::max(1.0, std::abs(sigma));
  const double error = (is_flat ? 0.1 : 0.3) * std::abs(sigma - base.sigma) + (of_own - sigma) +
                       (is_flat ? 2 * bend : size * std::hypot(turn, bend));
  const double nearer = size * (1 - 1 / std::hypot(1, 1.6 * turn));
  Cell& cell = cells_[corner];
  cell.finding = {sigma,
                  {sigma - error - (base.sigma - base.ci95.low) - nearer,
                   sigma + error + (base.ci95.high - base.sigma) + (sigma < 0 ? nearer : 0)},
                  Basis::comparison};
  std::ranges::stable_sort(moved, {}, &Region::sigma);
  if (!moved[0].boundary.is_found && sigma > base.sigma) {
    // None of those regions is near, so the corner's own draws tell more. Any that fail will be followed.
    const double rough = std::clamp(draws_.rough_sigma(limit_, corner), -largest_sigma, 2 * largest_sigma);
    const double low = cell.finding.ci95.low;
    cell.finding = low >= target_ || fails(corner).any()
                       ? SigmaFinding{std::max(rough, sigma), {std::max(low, target_), infinity}}
                       : SigmaFinding{rough, {(1 - rough_error) * rough, infinity}};
    moved.clear();
  }
  cell.regions = std::move(moved);
  cell.compared_with = estimated_.size();
}

bool LimitSearch::can_estimate(Index corner) const {
  constexpr int most_estimates = 3;
  constexpr double furthest = -9;  // the chance of a pass is then beyond the method's reach
  const Cell& cell = cells_[corner];
  if (cell.estimates == 0)
    return finding(corner).sigma > furthest && std::isfinite(draws_.nominal_margin(limit_, corner));
  return cell.estimates < most_estimates && std::isfinite(cell.finding.ci95.high - cell.finding.ci95.low);
}

Problem LimitSearch::problem_at(Index corner) const {
  Problem problem = bench_.at(corner);
  problem.corners[0].limits = problem.limits = {problem.limits[limit_]};
  problem.reference.reset();
  return problem;
}

void LimitSearch::estimate(Index corner) {
  Cell& cell = cells_[corner];
  const double expected = finding(corner).sigma;
  // Where the nominal circuit fails, passes are the rare event.
  const bool counts_passes = draws_.nominal_margin(limit_, corner) < 0 && expected < 0;
  Problem problem = problem_at(corner);
  if (counts_passes) {
    problem.limits[0].is_upper = !problem.limits[0].is_upper;
    if (problem.on_error != ErrorPolicy::abort)
      problem.on_error = problem.on_error == ErrorPolicy::pass ? ErrorPolicy::fail : ErrorPolicy::pass;
  }
  Request request = request_;
  request.seed = hash_text(fmt::format("{} {} {}", limit_, corner, cell.estimates), request_.seed) >> 11;
  // A sigma that lies right on the target must not take the whole budget.
  constexpr int most_growth = 8;
  request.max_sims =
      std::clamp<std::int64_t>(bench_.remaining(), 1, cell.estimates > 0 ? most_growth * cell.cost : largest_budget);
  request.fom = cell.estimates > 0 ? cell.fom / 2.5
                                   : std::min(request_.fom, fom_for(0.08, std::min(std::abs(expected), largest_sigma)));
  Resources resources = bench_.resources_for(corner, limit_);
  Vector nearest;
  resources.observer = [&](const Samples& points, const Matrix& /*outputs*/, const Margins& margins) {
    for (const Index i : margins.failing_rows()) {
      if (nearest.size() == 0 || points.row(i).norm() < nearest.norm()) nearest = points.row(i).cast<double>();
    }
  };
  const Record run = yieldbench::estimate(problem, request, resources);

  SigmaFinding found = finding_of(run);
  if (counts_passes) found = {-found.sigma, {-found.ci95.high, -found.ci95.low}, Basis::estimate};
  // A run that only failed to be more exact leaves the earlier one standing.
  if (cell.estimates > 0 && run.status == Status::budget) {
    cell.estimates = std::numeric_limits<int>::max();
    return;
  }
  if (run.status != Status::converged && run.status != Status::no_failure) {
    for (const std::string& warning : run.warnings) {
      warnings_.push_back(
          fmt::format("{} at {}: {}", problem.outputs[problem.limits[0].output].name, run.corner, warning));
    }
    if (!std::isfinite(found.sigma)) found.sigma = expected;
  }
  if (cell.estimates++ == 0) estimated_.push_back(corner);
  cell.finding = found;
  cell.fom = std::min(request.fom, run.estimate.fom);
  cell.cost = std::max<std::int64_t>(run.simulations, 100);
  cell.regions.clear();
  // Comparisons rest on what was known before.
  for (Cell& other : cells_) other.compared_with = 0;
  std::vector<FailureRegion> regions = run.explanation ? run.explanation->regions : std::vector<FailureRegion>();
  if (regions.empty() && nearest.size() > 0) regions = {{0, 1, nearest}};
  if (std::isfinite(run.sigma())) locate_regions(corner, regions, counts_passes ? -1 : 1);
}

void LimitSearch::locate_regions(Index corner, const std::vector<FailureRegion>& found, double sign) {
  constexpr std::size_t most_regions = 4;  // a cost cap; they stand for the rest
  Cell& cell = cells_[corner];
  const std::span kept = std::span(found).first(std::min(sign < 0 ? 1 : most_regions, found.size()));
  double shares = 0;
  for (const FailureRegion& region : kept) shares += region.share;
  std::vector<Region> regions(kept.size());
  bench_.together(std::ssize(kept), [&](Index k) {
    const double distance = kept[k].point.norm();
    // A likeliest point that is near the nominal one shows no direction.
    const std::optional<Vector> direction =
        distance > 1 ? Vector(sign * kept[k].point / distance) : probe(corner).steepest_fall(0 * kept[k].point);
    if (!direction) return;
    const double guess = sign * std::max(distance, 0.5);
    regions[k] = {probe(corner).find_boundary(*direction, guess, {guess - 4, guess + 4}, 0.005),
                  kept.size() == 1 ? cell.finding.sigma
                                   : -normal_quantile(normal_cdf(-cell.finding.sigma) * kept[k].share / shares)};
  });
  if (std::ranges::all_of(regions, [](const Region& region) { return region.boundary.is_found; }))
    cell.regions = std::move(regions);
}

}  // namespace yieldbench
