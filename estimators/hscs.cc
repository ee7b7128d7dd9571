#include "estimators/core/method.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

void cluster_on_spheres(Run& run) {
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  const Samples failures = FailureSet(run, std::move(*history)).centres();
  const Vector norms = failures.rowwise().norm().cast<double>();
  const Clusters cones = cluster_into_cones(failures, normalised_weights(-norms), 5, run.random.substream("clusters"));

  Samples shifts(cones.centres.rows(), run.dimension());
  for (Index j = 0; j < shifts.rows(); ++j) {
    const Vector member =
        nearest_of(rows_at(failures, indices_where(failures.rows(), [&](Index i) { return cones.labels[i] == j; })));
    const Vector far = member.norm() * cones.centres.row(j);
    // Seven halvings find the radius to 5% even where the boundary is at a sixth of the presamples' distance.
    shifts.row(j) = (fails_at(run, far) ? bisect(run, Vector::Zero(far.size()), far, 7) : member).cast<float>();
  }
  const Mixture proposal = Mixture::of_unit_gaussians(shifts, cones.shares.array().log());
  ImportanceSampler(run, run.options.count("batch"))
      .finish(proposal.with_defensive_share(run.options.real("defensive")));
}

const RegisterEstimator hscs{{
    .name = "hscs",
    .summary = "a Gaussian on the boundary in each cone of presampled failures",
    .citation = "Wu, Bodapati and He, ISPD 2016, after the unofficial code of bibo-szu",
    .fidelity = Fidelity::public_code,
    .options = combine({presampling_options(50), {batch_option(), subspace_option(), defensive_option()}}),
    .departures = {"It presamples on spheres, as the paper's title says, where that code uses a box.",
                   "Each radius is bisected on the ray itself, with one simulation a trial in place of 100."},
    .run = cluster_on_spheres,
}};

}  // namespace
}  // namespace yieldbench
