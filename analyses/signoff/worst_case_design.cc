#include "analyses/signoff/worst_case_design.h"

#include "analyses/signoff/limit_probe.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

/// The step within the box that makes cost' step least, with margins + slopes step >= 0, or as nearly so as can be.
/// `cost` and each row of `slopes` have the length 1 or 0.
Vector best_step(const Vector& cost, const Vector& margins, const Matrix& slopes, const Box& box) {
  // A small price on its length keeps the step still along a direction that changes nothing.
  const Vector price = 0.02 * (box.high - box.low).cwiseMax(1e-9).cwiseInverse();
  Vector step = Vector::Zero(cost.size());
  for (const double penalty : {1e1, 1e3, 1e5}) {
    const Objective objective = [&](const Vector& trial, Vector& gradient) {
      const Vector violations = (margins + slopes * trial).cwiseMin(0);
      gradient = cost + 2 * price.cwiseProduct(trial) + 2 * penalty * slopes.transpose() * violations;
      return cost.dot(trial) + price.dot(trial.cwiseAbs2()) + penalty * violations.squaredNorm();
    };
    step = minimise(objective, step, box, {500, 1e-12}).point;
  }
  return step;
}

}  // namespace

WorstCaseDesign::WorstCaseDesign(Bench& bench, const CostFormula& cost, double sigma)
    : bench_(bench),
      cost_(cost),
      sigma_(sigma),
      position_(bench.problem().design.size()),
      offsets_(Vector::Zero(std::ssize(bench.problem().limits))) {
  for (Index i = 0; i < position_.size(); ++i) {
    const auto& [nominal, min, max] = bench.problem().design[i];
    position_[i] = min > 0 ? std::log(nominal.value / min) / std::log(max / min) : (nominal.value - min) / (max - min);
  }
}

Vector WorstCaseDesign::unit_of(const Vector& position) const {
  Vector unit = position;
  for (Index i = 0; i < unit.size(); ++i) {
    const auto& [nominal, min, max] = bench_.problem().design[i];
    if (min > 0) unit[i] = min * (std::pow(max / min, position[i]) - 1) / (max - min);
    unit[i] = static_cast<float>(unit[i]);  // as a sample holds it
  }
  return unit;
}

double WorstCaseDesign::cost() {
  const Vector costs = Vector::NullaryExpr(cost_.depends_on_corner() ? bench_.corners() : 1,
                                           [&](Index k) { return cost_(bench_, k, design()); });
  return costs.maxCoeff<Eigen::PropagateNumbers>(&dearest_corner_);
}

double WorstCaseDesign::margin(const WorstCase& one, const Vector& position) const {
  const LimitProbe probe{bench_, one.limit, one.corner, unit_of(position)};
  if (!one.jumps) return probe.margin(point_of(one));
  const double radius = sigma_ + offsets_[one.limit];
  return probe.find_boundary(one.direction, radius, {0, radius + 3}, 0.003).distance - radius;
}

Vector WorstCaseDesign::values_at(const Vector& position, const Indices& cases) const {
  Vector values(1 + cases.size());
  values[0] = cost_(bench_, dearest_corner_, unit_of(position));
  bench_.together(std::ssize(cases), [&](Index j) { values[1 + j] = margin(cases_[cases[j]], position); });
  return values;
}

void WorstCaseDesign::move_design(double first_step) {
  constexpr int most_steps = 25;
  constexpr double difference = 0.01, longest_step = 0.35, harmless_violation = 5e-4, least_gain = 0.003;
  const Index size = position_.size(), count = std::ssize(cases_);
  const Indices all = first_indices(count);
  Vector reach = Vector::Constant(size, first_step), last = Vector::Zero(size), values = values_at(position_, all);
  // The first row is the cost's.
  Matrix slopes = Matrix::Zero(1 + count, size);
  for (int round = 0; round < most_steps; ++round) {
    // 1. Slopes by differences. A case that the next step cannot reach keeps those that it had.
    const Indices near = indices_where(
        count, [&](Index j) { return round == 0 || values[1 + j] <= 1.5 * slopes.row(1 + j).cwiseAbs().dot(reach); });
    Indices rows{0};
    for (const Index j : near) rows.push_back(1 + j);
    bench_.together(size, [&](Index i) {
      const double step = position_[i] + difference <= 1 ? difference : -difference;
      const Vector changes = values_at(position_ + step * Vector::Unit(size, i), near) - values(rows);
      slopes(rows, i) = changes.array().isFinite().select(changes / step, 0);
    });
    // 2. Each row in units of its own slope, so that a margin is a distance in the box.
    const Vector norms = slopes.rowwise().norm(), scales = (norms.array() > 0).select(norms.cwiseInverse(), 0);
    const Matrix directions = scales.asDiagonal() * slopes;
    const Vector distances = (norms.array() > 0).select(values.cwiseProduct(scales), 0).tail(count);
    const Vector step = best_step(directions.row(0), distances, directions.bottomRows(count),
                                  {(-position_).cwiseMax(-reach), (1 - position_.array()).min(reach.array())});
    const bool is_feasible = count == 0 || distances.minCoeff() > -harmless_violation;
    if (step.norm() < 1e-4 || (is_feasible && -slopes.row(0).dot(step) < least_gain * std::abs(values[0]))) return;

    // 3. A parameter that turns back takes shorter steps. A step into designs that give no value is not taken.
    const Vector next = Box::unit(size).nearest(position_ + step), there = values_at(next, all);
    if (there.array().isFinite().count() < values.array().isFinite().count()) {
      reach /= 3;
      continue;
    }
    reach = (step.array() * last.array() < 0).select(reach / 2, (1.15 * reach).cwiseMin(longest_step));
    std::tie(position_, values, last) = std::tuple(next, there, step);
  }
}

void WorstCaseDesign::add(const WorstCase& found) {
  std::erase_if(cases_, [&](const WorstCase& known) {
    return known.limit == found.limit && known.corner == found.corner && known.direction.dot(found.direction) > 0.95;
  });
  cases_.push_back(found);
}

bool WorstCaseDesign::move_cases() {
  const Problem& problem = bench_.problem();
  const Vector nominal = Vector::Zero(problem.dimension());
  std::ignore = cost();
  std::vector<WorstCase> found;
  bool is_violated = false;
  bench_.together(std::ssize(problem.limits), [&](Index limit) {
    if (problem.limits[limit].is_open()) return;
    // 1. The limit's worst case so far. The first is down the gradient at the nominal point.
    std::optional<WorstCase> worst;
    for (const WorstCase& one : cases_) {
      if (one.limit == limit && !one.jumps && (!worst || margin(one, position_) < margin(*worst, position_)))
        worst = one;
    }
    const bool is_first = !worst;
    if (is_first) worst = {limit, 0, LimitProbe{bench_, limit, 0, design()}.first_direction().value_or(nominal)};
    const double before = margin(*worst, position_);
    // 2. The corner at which that point is worst.
    Vector margins(bench_.corners());
    bench_.together(margins.size(), [&](Index k) { margins[k] = margin({limit, k, worst->direction}, position_); });
    double least = margins.minCoeff(&worst->corner);
    // 3. One step of Rackwitz and Fiessler's iteration there, unless the limit is far off.
    const LimitProbe probe{bench_, limit, worst->corner, design()};
    const double fall = probe.margin(nominal) - least;
    const auto direction = least < 0.5 * fall ? probe.steepest_fall(point_of(*worst)) : std::nullopt;
    if (const WorstCase turned{limit, worst->corner, direction.value_or(worst->direction)};
        margin(turned, position_) < least)
      std::tie(worst, least) = std::pair(turned, margin(turned, position_));
    if (is_first || least < before) found.push_back(*worst);
    is_violated = is_violated || least < std::min(0.0, before) - 0.004 * std::abs(fall);
  });
  for (const WorstCase& one : found) add(one);
  return is_violated;
}

void WorstCaseDesign::solve() {
  constexpr int most_rounds = 5;
  if (!has_moved_) move_cases();
  for (int round = 0; round < most_rounds; ++round) {
    move_design(std::exchange(has_moved_, true) ? 0.12 : 0.25);
    if (round + 1 < most_rounds && !move_cases()) break;
  }
}

void WorstCaseDesign::learn(const BenchResult& signoff, double sigma) {
  sigma_ = sigma;
  for (const SpecResult& spec : signoff.specs) {
    for (const WorstCase& one : spec.worst_cases) add(one);
    // An offset that was measured far beyond the target says little of the one there.
    if (spec.worst_cases.empty() || spec.worst().sigma > sigma + 1.5) continue;
    // Two sign-offs show how a curved boundary's distance grows with its sigma.
    const double measured = spec.worst().sigma, offset = spec.worst_cases[0].offset;
    double drift = 0;
    if (const auto before = measured_.find(spec.name); before != measured_.end() &&
                                                       std::min(measured, before->second.first) > 1 &&
                                                       std::abs(measured - before->second.first) > 0.5)
      drift = std::clamp((offset - before->second.second) / (measured - before->second.first), -0.5, 0.5);
    measured_[spec.name] = {measured, offset};
    for (Index k = 0; k < offsets_.size(); ++k) {
      if (signoff.problem.limits[k].output == spec.limits[0].output) offsets_[k] = offset + drift * (sigma - measured);
    }
  }
}

}  // namespace yieldbench
