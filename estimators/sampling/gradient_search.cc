#include "estimators/sampling/gradient_search.h"

#include <fmt/format.h>

#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// A failure further out has a probability under 1e-32.
constexpr double farthest = 12;

Matrix zero_where_not_finite(const Matrix& values) { return values.array().isFinite().select(values, 0); }

Matrix margins_around(Run& run, const Vector& point, double difference) {
  return forward_margins(std::bind_front(&Simulator::evaluate, &run.simulator), point, difference);
}

}  // namespace

Matrix forward_margins(const MarginsOf& margins_of, const Vector& point, double difference) {
  constexpr Index at_once = 1024;  // caps a batch's memory
  Matrix margins;
  for (Index first = 0; first < point.size(); first += at_once) {
    Samples moved = point.transpose().cast<float>().replicate(std::min(at_once, point.size() - first), 1);
    moved.diagonal(first).array() += static_cast<float>(difference);
    append_rows(margins, margins_of(moved).values);
  }
  return margins;
}

LinearisedLimit::LinearisedLimit(Run& run, double difference, Index limit, double margin, const Vector& slopes)
    : run_(run),
      difference_(difference),
      limit_(limit),
      unit_(slopes.norm() > 0 ? slopes.norm() : 1),
      nominal_margin_(margin / unit_),
      nominal_gradient_(slopes / unit_) {}

std::vector<LinearisedLimit> LinearisedLimit::all(Run& run, double difference) {
  const Vector origin = Vector::Zero(run.dimension());
  const Eigen::RowVectorXd nominal = run.simulator.evaluate(origin.transpose().cast<float>()).values;
  const Matrix slopes =
      zero_where_not_finite((margins_around(run, origin, difference).rowwise() - nominal) / difference);
  std::vector<LinearisedLimit> limits;
  limits.reserve(nominal.size());
  for (Index k = 0; k < nominal.size(); ++k) limits.push_back({run, difference, k, nominal[k], slopes.col(k)});
  return limits;
}

LinearisedLimit LinearisedLimit::nearest(Run& run, double difference) {
  constexpr double most_missed_share = 0.2;  // set by hand: twice the usual target error
  const std::vector<LinearisedLimit> limits = all(run, difference);
  const LinearisedLimit& found = *std::ranges::min_element(limits, {}, &LinearisedLimit::distance);
  double total_rate = 0;
  for (const LinearisedLimit& limit : limits) total_rate += normal_cdf(-limit.distance());
  if (const double missed = 1 - normal_cdf(-found.distance()) / total_rate; missed > most_missed_share) {
    run.doubt(
        fmt::format("other spec limits seem to hold {:.0f}% of the failures, and this method follows only the nearest. "
                    "Use a method for several regions, such as efial or subset.",
                    100 * missed));
  }
  return found;
}

double LinearisedLimit::margin(const Vector& point) const {
  const Margins margins = run_.simulator.evaluate(point.transpose().cast<float>());
  const double value = margins.values(0, limit_) / unit_;
  return !std::isnan(value) ? value : margins.fails[0] ? -infinity : infinity;
}

Vector LinearisedLimit::gradient(const Vector& point, double margin_there) const {
  return zero_where_not_finite((margins_around(run_, point, difference_).col(limit_).array() / unit_ - margin_there) /
                               difference_);
}

std::optional<Vector> walk_to_boundary(const LinearisedLimit& limit, double step, double least_step) {
  constexpr int most_steps = 200;  // a cost cap
  Vector point = Vector::Zero(limit.nominal_gradient().size()), gradient = limit.nominal_gradient();
  std::optional<Vector> failure;
  for (int count = 0; count < most_steps && step >= least_step && point.norm() < farthest && gradient.norm() > 0;
       ++count) {
    const Vector trial = point - step * gradient.normalized();
    const double margin = limit.margin(trial);
    // Once a point has failed the direction is kept, and the walk is a bisection.
    if (margin < 0 || margin == infinity) {
      if (margin < 0) failure = trial;
      step /= 2;
      continue;
    }
    point = trial;
    if (failure) {
      step /= 2;
    } else {
      gradient = limit.gradient(point, margin);
    }
  }
  return failure;
}

std::optional<Vector> jump_to_boundary(const LinearisedLimit& limit, double rate, Index most_jumps,
                                       const Vector& offset) {
  constexpr double settled = 0.01;      // in sigma: a shorter move changes a unit Gaussian too little to matter
  constexpr double margin_slack = 0.1;  // of the nominal margin; set by hand
  Vector point = Vector::Zero(limit.nominal_gradient().size()), gradient = limit.nominal_gradient();
  double margin = limit.nominal_margin();
  if (gradient.norm() == 0) return std::nullopt;
  for (Index jump = 0; jump < most_jumps && gradient.norm() > 0; ++jump) {
    // Hasofer and Lind: the linearised margin g + G'(y - x) is zero nearest the origin at y = G (G'x - g) / |G|^2.
    Vector target = gradient * (gradient.dot(point) - margin) / gradient.squaredNorm();
    if (target.norm() > 2 * farthest) target *= 2 * farthest / target.norm();
    if (jump == 0 && offset.size() > 0) target += offset;
    Vector move = rate * (target - point);
    for (; move.norm() >= settled; move /= 2) {
      const double there = limit.margin(point + move);
      // Sliding along the boundary may leave it a little.
      if (!(std::abs(there) <= std::max(std::abs(margin), margin_slack * std::abs(limit.nominal_margin())))) continue;
      margin = there;
      break;
    }
    if (move.norm() < settled) break;
    point += move;
    if (jump + 1 < most_jumps) gradient = limit.gradient(point, margin);
  }
  return point.norm() < farthest && point.norm() > 0 ? std::optional(point) : std::nullopt;
}

void sample_around_search(Run& run, const std::function<std::optional<Vector>(const LinearisedLimit&)>& search) {
  History history(run.simulator);
  if (finish_if_failure_is_common(run, history)) return;
  const std::optional<Vector> shift = search(LinearisedLimit::nearest(run, run.options.real("difference")));
  if (!shift) {
    run.warn(gradient_led_nowhere);
    return;
  }
  check_opposite_side(run, *shift);
  ImportanceSampler(run, run.options.count("batch")).finish(Mixture::gaussian(*shift));
}

std::vector<Option> gradient_options() {
  return {batch_option(), stopping_option(),
          Option::real("difference", 0.05, "of the finite differences, in sigma", 1e-4, 2)};
}

}  // namespace yieldbench
