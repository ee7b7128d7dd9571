#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// The paper's search for a cone's failure of least norm. It bisects the radius to 5%, and lowers it whenever any of
/// some points on that sphere, around the nearest failure so far, fails.
Vector search_cone(Run& run, Vector nearest, const RandomStream& stream) {
  // A trial's points lie about 30 degrees from the nearest failure.
  constexpr double scatter = 0.6, precision = 0.05;
  constexpr Index most_trials = 14;  // a cost cap, for a radius that keeps falling
  const Index count = run.options.count("trials");
  double passing_radius = 0;
  for (Index trial = 0; trial < most_trials && nearest.norm() - passing_radius > precision * nearest.norm(); ++trial) {
    const double radius = (passing_radius + nearest.norm()) / 2;
    Samples points = run.device.normals(stream, {trial * count, count}, run.dimension()).rowwise().normalized();
    points.row(0).setZero();
    points = (static_cast<float>(scatter) * points).rowwise() + nearest.normalized().transpose().cast<float>();
    points = static_cast<float>(radius) * points.rowwise().normalized();
    const Samples failures = failures_among(points, run.simulator.evaluate(points));
    if (failures.rows() == 0) {
      passing_radius = radius;
    } else {
      nearest = radius * failures.colwise().mean().cast<double>().normalized();
    }
  }
  return nearest;
}

Mixture search_cones(Run& run, const Samples& failures) {
  constexpr int restarts = 5;  // set by hand: k-means finds only a local optimum, and runs only once here
  const ScopedTimer timer = run.device.time_sampling();
  const Vector norms = failures.rowwise().norm().cast<double>();
  // k-means on the directions, with weights c_i proportional to exp(-|x_i|).
  const Clusters cones =
      cluster_into_cones(failures, normalised_weights(-norms), restarts, run.random.substream("clusters"));
  // Each cone's shift mu_j is its failure of least norm, and b_j its share of sum_i c_i.
  Samples shifts(cones.centres.rows(), run.dimension());
  for (Index j = 0; j < shifts.rows(); ++j) {
    const Vector member =
        nearest_of(rows_at(failures, indices_where(failures.rows(), [&](Index i) { return cones.labels[i] == j; })));
    const Vector axis = member.norm() * cones.centres.row(j);
    shifts.row(j) =
        search_cone(run, fails_at(run, axis) ? axis : member, run.random.substream("cones").substream(j)).cast<float>();
  }
  return Mixture::of_unit_gaussians(shifts, cones.shares.array().log());
}

void cluster_on_spheres(Run& run) {
  // Presample failures on growing spheres.
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  const FailureSet failures(run, std::move(*history));
  // Find a shift mu_j and a share b_j for each cone.
  const Mixture proposal =
      failures.is_refined() ? mixture_by_tail_probability(failures.centres()) : search_cones(run, failures.centres());
  // P = mean of I p/q for q = a p + (1 - a) sum_j b_j N(mu_j, I).
  ImportanceSampler(run, run.options.count("batch"))
      .finish(proposal.with_defensive_share(run.options.real("defensive")));
}

const RegisterEstimator hscs{{
    .name = "hscs",
    .summary = "a Gaussian on the boundary in each cone of presampled failures",
    .citation = "W. Wu, S. Bodapati and L. He, \"Hyperspherical clustering and sampling for rare event analysis with "
                "multiple failure region coverage\", ISPD, 2016; after bibo-szu's unofficial code",
    .fidelity = Fidelity::public_code,
    .options = combine(
        {presampling_options(50),
         failure_set_options(),
         {batch_option(), defensive_option(),
          Option::count("trials", 100, "points on each sphere of a cone's search, where there is no refinement")}}),
    .departures = {std::string(refinement_departure),
                   "Best form: each of those points is a cone, with its tail probability as its share.",
                   "It presamples on spheres, as the paper's title says, where that code uses a box.",
                   "The source does not say how far a trial's points scatter. Ours lie about 30 degrees from the "
                   "cone's nearest failure, which moves to the mean direction of those that fail."},
    .run = cluster_on_spheres,
}};

}  // namespace
}  // namespace yieldbench
