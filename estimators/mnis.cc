#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// Samples ever smaller boxes around the nearest failure. Only points that would be nearer still are simulated.
Vector minimise_norm_locally(Run& run, Vector nearest) {
  // Set by hand. The search costs at most 600 simulations, and its last box is about a twelfth as wide as its first.
  constexpr Index rounds = 12, candidates = 400, simulated = 50;
  constexpr double shrink_factor = 0.8;
  const ScopedTimer timer = run.device.time_sampling();
  double reach = box_reach / 2;
  for (Index round = 0; round < rounds; ++round, reach *= shrink_factor) {
    const Samples box =
        box_points(run.random.substream("local").substream(round), candidates, run.dimension(), reach, false)
            .rowwise() +
        nearest.transpose().cast<float>();
    Indices nearer = indices_where(candidates, [&](Index i) { return box.row(i).norm() < nearest.norm(); });
    nearer.resize(std::min(std::ssize(nearer), run.simulator.affordable(simulated)));
    const Samples trials = rows_at(box, nearer);
    const Samples failures = failures_among(trials, run.simulator.evaluate(trials));
    if (failures.rows() > 0) nearest = nearest_of(failures);
  }
  return nearest;
}

/// The boundary along the failures' mean direction, if that ray fails at all.
Vector along_mean_direction(Run& run, const Samples& failures) {
  constexpr int bisections = 12;  // to 1/4096 of the ray
  const Vector far = failures.colwise().mean().cast<double>().normalized() * failures.rowwise().norm().maxCoeff();
  return fails_at(run, far) ? bisect(run, Vector::Zero(far.size()), far, bisections) : nearest_of(failures);
}

void shift_to_nearest_failure(Run& run) {
  // Presample failures uniformly.
  std::optional<History> history = presample(run, "uniform");
  if (!history) return;
  const bool minimises = !run.options.flag("subspace") && run.options.choice("shift") == "minimised";
  const FailureSet failures = minimises ? FailureSet(run, std::move(*history))
                                        : FailureSet(run, std::move(*history), run.options.flag("subspace"));
  // EFIAL's Eq. 3: mu = argmin |x|^2 subject to I(x) = 1, here solved for each region.
  if (failures.is_refined()) {
    ImportanceSampler(run, run.options.count("batch")).finish(mixture_by_tail_probability(failures.centres()));
    return;
  }
  // EFIAL's Eq. 4: mu is the presampled failure of least norm.
  Vector shift = nearest_of(failures.centres());
  const std::string rule = failures.is_reduced() ? "raw" : run.options.choice("shift");
  if (rule == "local") shift = minimise_norm_locally(run, shift);
  if (rule == "refined") shift = along_mean_direction(run, failures.centres());
  check_opposite_side(run, shift);
  // P = mean of I p/q for q = N(mu, I), where ln p/q = |mu|^2 / 2 - mu'x.
  ImportanceSampler(run, run.options.count("batch")).finish(Mixture::gaussian(shift));
}

const RegisterEstimator mnis{{
    .name = "mnis",
    .summary = "one Gaussian, centred on the failure nearest the nominal point",
    .citation = "L. Dolecek, M. Qazi, D. Shah and A. Chandrakasan, \"Breaking the simulation barrier: SRAM evaluation "
                "through norm minimization\", ICCAD, 2008; after EFIAL's summary",
    .fidelity = Fidelity::reconstruction,
    .options = combine(
        {presampling_options(100),
         failure_set_options(),
         {batch_option(),
          Option::choice(
              "shift", {"minimised", "local", "raw", "refined"},
              "use `refine`, sample around the nearest presample, take it as it is, or bisect along the failures' mean")
              .as_printed(std::string("raw"))}}),
    .departures =
        {std::string(refinement_departure),
         "Best form: where there are several regions, each gets a shift, with its tail probability as its share.",
         "The printed form is EFIAL's Eq. 4, which takes the nearest presample as it is. The original paper was not "
         "available, and may search further."},
    .run = shift_to_nearest_failure,
}};

}  // namespace
}  // namespace yieldbench
