#include "estimators/core/method.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/importance.h"

namespace yieldbench {
namespace {

void shift_to_nearest_failure(Run& run) {
  const std::optional<History> history = presample(run, "uniform");
  if (!history) return;
  const Samples failures = history->failures();
  Index nearest = 0;
  failures.rowwise().squaredNorm().minCoeff(&nearest);
  ImportanceSampler(run, run.options.count("batch")).finish(Mixture::gaussian(failures.row(nearest).cast<double>()));
}

const RegisterEstimator mnis{{
    .name = "mnis",
    .summary = "one Gaussian, centred on the failure nearest the nominal point",
    .citation = "Dolecek, Qazi, Shah and Chandrakasan, ICCAD 2008, as EFIAL's paper describes it",
    .fidelity = Fidelity::reconstruction,
    .options = combine({presampling_options(100), {batch_option()}}),
    .run = shift_to_nearest_failure,
}};

}  // namespace
}  // namespace yieldbench
