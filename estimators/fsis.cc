#include "estimators/core/method.h"
#include "estimators/sampling/gradient_search.h"

namespace yieldbench {
namespace {

/// Iterates x <- x + rate (y - x), where y = G (G'x - g) / |G|^2 is the least-norm zero of the margin g linearised with
/// its gradient G. Then P = mean of I p/q for q = N(x, I).
void shift_by_sensitivities(Run& run) {
  sample_around_search(run, [&](const LinearisedLimit& limit) {
    return jump_to_boundary(limit, run.options.real("rate"), run.options.count("iterations"));
  });
}

const RegisterEstimator fsis{{
    .name = "fsis",
    .summary = "one Gaussian, on the nearest failure that the margin's sensitivities predict",
    .citation = "W. Hu, Z. Wang, S. Yin, Z. Ye and Y. Wang, \"Sensitivity importance sampling yield analysis and "
                "optimization for high sigma failure rate estimation\", DAC, 2021; after EFIAL's summary",
    .fidelity = Fidelity::reconstruction,
    .options = combine({gradient_options(),
                        {Option::real("rate", 1, "the share of each predicted move that is tried first", 0.01, 1),
                         Option::count("iterations", 20, "the most moves")}}),
    .departures =
        {"The update is the damped iteration of Hasofer and Lind, since the authors' own rule was not available.",
         "The paper takes sensitivities from the simulator. Here each gradient costs a simulation a variable."},
    .run = shift_by_sensitivities,
}};

}  // namespace
}  // namespace yieldbench
