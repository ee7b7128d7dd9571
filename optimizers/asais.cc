#include <fmt/format.h>

#include "estimators/presampling/minimum_norm.h"
#include "estimators/sampling/nearest_failure.h"
#include "estimators/sampling/weight_sum.h"
#include "optimizers/core/design_run.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

/// Of Hasofer and Lind, for each nearest failure. A cost cap, since a step takes a simulation a variable.
constexpr int most_steps = 5;

/// One for each limit that is followed: every limit, or as printed only the nearest. `starts` may be empty.
std::vector<NearestFailure> nearest_at(DesignRun& designs, const Vector& design,
                                       const std::vector<NearestFailure>& starts) {
  const bool follows_all = designs.run.options.choice("limits") == "all";
  std::vector<NearestFailure> failures(follows_all ? designs.run.simulator.limits() : 1);
  for (Index k = 0; k < std::ssize(failures); ++k) {
    const MarginsAt margins = [&](const Samples& points) -> Matrix {
      const Matrix values = designs.simulate_at(points, design).values;
      return follows_all ? values.col(k) : values;
    };
    failures[k] =
        find_nearest_failure(margins, starts.empty() ? Vector::Zero(designs.dimension()) : starts[k].point, most_steps);
    if (follows_all) failures[k].limit = k;
  }
  return failures;
}

Vector distances_of(const std::vector<NearestFailure>& failures) {
  return Vector::NullaryExpr(std::ssize(failures), [&](Index k) { return failures[k].distance; });
}

/// The generalised reliability index, -Phi^-1(sum_k Phi(-b_k)). Where the sum is near 0 or 1, it is the least b_k.
double joint_distance(const Vector& distances) {
  const double rate = (-distances).unaryExpr(&normal_cdf).sum();
  return distances.size() > 1 && rate > 1e-300 && rate < 0.99 ? -normal_quantile(rate) : distances.minCoeff();
}

/// db/dx = (dg/dx at the nearest failure) / |dg/dv|, for the distance b, the margin g and the variables v. A difference
/// at the box's upper face is taken inwards.
Vector distance_gradient(DesignRun& designs, const Vector& design, const NearestFailure& failure) {
  constexpr double difference = 0.01;    // of each range; set by hand
  constexpr double last_forward = 0.99;  // from beyond this, a forward difference would leave the box
  const Index count = design.size();
  const Vector differences = (design.array() > last_forward).select(-difference, Vector::Constant(count, difference));
  Matrix moved = design.transpose().replicate(count + 1, 1);
  moved.diagonal() += differences;
  const Vector margins = designs.simulate(failure.point.transpose().cast<float>().replicate(count + 1, 1), moved)
                             .values.col(failure.limit);
  return (margins.head(count).array() - margins[count]) / differences.array() / failure.slope;
}

/// A row a limit. One that has no slope stays where it is.
Matrix distance_gradients(DesignRun& designs, const Vector& design, const std::vector<NearestFailure>& failures) {
  Matrix gradients = Matrix::Zero(std::ssize(failures), design.size());
  for (Index k = 0; k < gradients.rows(); ++k) {
    if (failures[k].slope > 0) gradients.row(k) = distance_gradient(designs, design, failures[k]);
  }
  return gradients.array().isFinite().select(gradients, 0);
}

/// The design within a step of this one at which the linearised distances are jointly greatest.
Vector best_within_step(const Vector& design, double step, const Vector& distances, const Matrix& gradients) {
  constexpr int edges_per_step = 4;  // set by hand, so that the first simplex is small beside the trust region
  const auto cost = [&](const Vector& at) { return -joint_distance(distances + gradients * (at - design)); };
  const Box reach{(design.array() - step).max(0), (design.array() + step).min(1)};
  const Eigen::ArrayXd best =
      minimise_without_gradient(cost, design, step / edges_per_step, reach, {.evaluations = 300, .tolerance = 0}).point;
  // Steps that add up to a face of the box miss it by their rounding.
  return ((best - best.round()).abs() < 1e-6).select(best.round(), best);
}

Mixture proposal_at(const std::vector<NearestFailure>& failures, Index dimension) {
  Samples points(0, dimension);
  for (const NearestFailure& failure : failures) {
    if (failure.distance <= 0) return Mixture::gaussian(Vector::Zero(dimension));
    if (std::isfinite(failure.distance)) append_rows<Samples>(points, failure.point.transpose().cast<float>());
  }
  return points.rows() > 0 ? mixture_by_tail_probability(points) : Mixture::gaussian(Vector::Zero(dimension));
}

void maximise_failure_distance(DesignRun& designs) {
  constexpr double least_step = 1e-3;  // of each range; set by hand
  Run& run = designs.run;
  const bool follows_all = run.options.choice("limits") == "all";
  Vector design = designs.nominal;
  // At the nominal design, find each limit's nearest failure v* and its distance b = |v*|.
  std::vector<NearestFailure> failures = nearest_at(designs, design, {});
  const Index samples = run.options.count("samples"),
              most_cost_per_move =
                  std::ssize(failures) * (most_steps * (designs.dimension() + 1) + designs.parameters() + 1);
  Matrix gradients;
  double step = run.options.real("step");
  for (Index move = 0; move < run.options.count("moves") && step >= least_step &&
                       run.simulator.remaining() >= samples + most_cost_per_move;
       ++move) {
    // Step uphill in b, within the box.
    if (gradients.size() == 0) gradients = distance_gradients(designs, design, failures);
    if (gradients.norm() == 0) break;
    const Vector next =
        follows_all ? best_within_step(design, step, distances_of(failures), gradients)
                    : Box::unit(design.size()).nearest(design + step * gradients.row(0).normalized().transpose());
    if (next == design) break;
    // Find v* again from the old one. If b has not grown, stay and halve the step.
    const std::vector<NearestFailure> there = nearest_at(designs, next, failures);
    const double distance = joint_distance(distances_of(there));
    if (!(distance > joint_distance(distances_of(failures)) && std::isfinite(distance))) {
      step /= 2;
      continue;
    }
    std::tie(design, failures, gradients) = std::tuple(next, there, Matrix());
    designs.recommend(design, Estimate::with_relative_error(normal_cdf(-distance), infinity));
  }
  // At the last design, P = mean of I p/q, where q has N(v*, I) for each limit.
  const Mixture proposal = proposal_at(failures, designs.dimension());
  const Samples points =
      run.device.draw(proposal, run.random.substream("final"), {0, run.simulator.affordable(samples)});
  WeightSum sum;
  sum.add(run.device.log_weights(proposal, points), designs.simulate_at(points, design));
  run.warn(fmt::format("the estimate covers only the nearest failure region{}.", follows_all ? " of each limit" : ""));
  designs.recommend(design, sum.estimate());
}

const RegisterMethod asais{{
    .name = "asais",
    .summary = "pushes the nearest failing point away, by sensitivities",
    .citation = "W. Hu, Z. Wang, S. Yin, Z. Ye and Y. Wang, \"Sensitivity importance sampling yield analysis and "
                "optimization for high sigma failure rate estimation\", DAC, 2021",
    .fidelity = Fidelity::reconstruction,
    .options = {Option::profile(),
                Option::choice("limits", {"all", "nearest"}, "the spec limits whose failures are pushed away")
                    .as_printed(std::string("nearest")),
                Option::real("step", 0.1, "the first design step, as a share of each range", 1e-3, 1),
                Option::count("moves", 30, "the most design steps"),
                Option::count("samples", 500, "for the final estimate")},
    .departures = {"Best form: each limit has its own nearest failure, and a step lowers the sum of their tail "
                   "probabilities (`limits`).",
                   "Reconstructed from the idea only: every step and default is ours.",
                   "Simulators give no derivatives here, so every difference is a simulation."},
    .is_unbiased = false,
    .default_budget = 10'000,
    .run = maximise_failure_distance,
}};

}  // namespace
}  // namespace yieldbench
