#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// k-means on the directions, then q = sum_j b_j h_j, where h_j has N(x_i, I) for each x_i of cone j in proportion to
/// p(x_i). b_j is the cone's share of sum_i p(x_i), or the same for every cone.
Mixture fit_cones(Run& run, const Samples& centres, bool equal_cones) {
  constexpr int restarts = 1;  // the clustering is repeated after every batch anyway
  const ScopedTimer timer = run.time_training();
  const Clusters cones =
      cluster_into_cones(centres, Vector::Ones(centres.rows()), restarts, run.random.substream("clusters"));
  return mixture_by_cones(centres, cones.labels, equal_cones);
}

void cluster_adaptively(Run& run) {
  constexpr Index most_centres = 256;  // a cost cap: each weight sums over all centres
  const bool equal_cones = run.options.choice("cones") == "equal";
  // Presample failures, which are the first centres.
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  FailureSet failures(run, std::move(*history));
  Samples centres = failures.centres();
  ImportanceSampler sampler(run, run.options.count("batch"));
  while (!run.converged()) {
    // Cluster, draw from q, and estimate P = mean of I p/q over all batches.
    const WeightedBatch batch = sampler.sample(fit_cones(run, centres, equal_cones));
    // The new failures join the centres or, with equal cones, replace them.
    if (!equal_cones) failures.add(batch, most_centres);
    if (batch.margins.fails.any()) centres = equal_cones ? failures.centres_in(batch) : failures.centres();
  }
}

const RegisterEstimator acs{{
    .name = "acs",
    .summary = "a mixture in each cone of failures, clustered anew after each batch",
    .citation = "X. Shi, H. Yan, J. Wang, X. Xu, F. Liu, L. Shi and L. He, \"Adaptive clustering and sampling for "
                "high-dimensional and multi-failure-region SRAM yield analysis\", ISPD, 2019; after CIS's summary and "
                "bibo-szu's code",
    .fidelity = Fidelity::public_code,
    .options = combine(
        {presampling_options(30),
         failure_set_options(),
         {batch_option(200),
          Option::choice("cones", {"density", "equal"},
                         "shares by density over all failures, or equal over the latest batch's as in OpenYield")}}),
    .departures =
        {std::string(refinement_departure), "Only the 256 likeliest failures are kept.",
         "With shares by density the clusters cancel, and the mixture is EFIAL's Eq. 8. Any gap between the two "
         "methods comes from presampling and batch size."},
    .run = cluster_adaptively,
}};

}  // namespace
}  // namespace yieldbench
