#include "estimators/core/method.h"
#include "estimators/sampling/importance.h"

namespace yieldbench {
namespace {

/// P = k / N for k failures in N draws of p, with std(P) / P = sqrt((1 - P) / (N P)).
const RegisterEstimator mc{{
    .name = "mc",
    .summary = "plain Monte Carlo, with the exact binomial interval",
    .citation = "C. J. Clopper and E. S. Pearson, \"The use of confidence or fiducial limits illustrated in the case "
                "of the binomial\", Biometrika 26(4), 1934",
    .fidelity = Fidelity::textbook,
    .options = {Option::count("batch", 100, "the smallest batch; batches grow to 2% of the run"), stopping_option()},
    .default_budget = 100'000'000,
    .run = [](Run& run) { sample_plainly(run, run.options.count("batch")); },
}};

}  // namespace
}  // namespace yieldbench
