#include "estimators/core/method.h"
#include "estimators/sampling/gradient_search.h"

namespace yieldbench {
namespace {

/// Steps x <- x - s G / |G| down the margin's gradient G, and halves s at the boundary. Then P = mean of I p/q for q =
/// N(mu, I), where mu is the last point that failed.
void shift_by_gradient_descent(Run& run) {
  sample_around_search(run, [&](const LinearisedLimit& limit) {
    return walk_to_boundary(limit, run.options.real("step"), run.options.real("least_step"));
  });
}

const RegisterEstimator gis{{
    .name = "gis",
    .summary = "one Gaussian, where a walk down the margin's gradient meets the boundary",
    .citation =
        "T. Haine, J. Segers, D. Flandre and D. Bol, \"Gradient importance sampling: an efficient statistical "
        "extraction methodology of high-sigma SRAM dynamic characteristics\", DATE, 2018; after EFIAL's summary",
    .fidelity = Fidelity::reconstruction,
    .options = combine({gradient_options(),
                        {Option::real("step", 1, "the first step, in sigma", 0.1, 10),
                         Option::real("least_step", 0.01, "the step at which the walk ends", 1e-4, 0.1)}}),
    .departures = {"After the first failure the gradient is kept, which saves a simulation a variable at each step."},
    .run = shift_by_gradient_descent,
}};

}  // namespace
}  // namespace yieldbench
