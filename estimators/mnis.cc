#include "estimators/core/method.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// Samples ever smaller boxes around the nearest failure. Only points that would be nearer still are simulated.
Vector minimise_norm_locally(Run& run, Vector nearest) {
  constexpr Index rounds = 12, candidates = 400, simulated = 50;
  const ScopedTimer timer = run.device.time_sampling();
  double reach = box_reach / 2;
  for (Index round = 0; round < rounds; ++round, reach *= 0.8) {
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
  const Vector far = failures.colwise().mean().cast<double>().normalized() * failures.rowwise().norm().maxCoeff();
  return fails_at(run, far) ? bisect(run, Vector::Zero(far.size()), far, 12) : nearest_of(failures);
}

void shift_to_nearest_failure(Run& run) {
  std::optional<History> history = presample(run, "uniform");
  if (!history) return;
  const FailureSet failures(run, std::move(*history));
  Vector shift = nearest_of(failures.centres());
  const std::string rule = failures.is_reduced() ? "raw" : run.options.choice("shift");
  if (rule == "local") shift = minimise_norm_locally(run, shift);
  if (rule == "refined") shift = along_mean_direction(run, failures.centres());
  check_opposite_side(run, shift);
  ImportanceSampler(run, run.options.count("batch")).finish(Mixture::gaussian(shift));
}

const RegisterEstimator mnis{{
    .name = "mnis",
    .summary = "one Gaussian, centred on the failure nearest the nominal point",
    .citation = "Dolecek, Qazi, Shah and Chandrakasan, ICCAD 2008, as EFIAL's paper describes it",
    .fidelity = Fidelity::reconstruction,
    .options =
        combine({presampling_options(100),
                 {batch_option(), subspace_option(),
                  Option::choice(
                      "shift", {"local", "raw", "refined"},
                      "search around the nearest presample, take it as it is, or bisect along the failures' mean")}}),
    .departures = {"EFIAL's Eq. 4 takes the nearest presample as it is (`shift = raw`), which is wrong in most runs at "
                   "six variables. The default first lowers its norm by a local search of ours."},
    .run = shift_to_nearest_failure,
}};

}  // namespace
}  // namespace yieldbench
