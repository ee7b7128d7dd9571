#include "estimators/core/method.h"
#include "estimators/sampling/subset_simulation.h"

namespace yieldbench {
namespace {

/// One run gives P = P(g < b_1) prod_j P(g < b_j+1 | g < b_j), where each b_j is the `level_share` quantile of the
/// margin g in the level before, and the last is 0.
void average_runs(Run& run) {
  SubsetSimulation simulation([&](const Samples& points) { return run.simulator.evaluate(points); }, run.device,
                              run.random,
                              {run.dimension(), run.options.count("samples"), run.options.real("level_share")});
  while (!run.converged() && simulation.run_once()) run.report(simulation.estimate());
}

const RegisterEstimator subset{{
    .name = "subset",
    .summary = "a product of conditional probabilities, with Markov chains from level to level",
    .citation = "S.-K. Au and J. L. Beck, \"Estimation of small failure probabilities in high dimensions by subset "
                "simulation\", Probabilistic Engineering Mechanics 16(4), 2001; after the textbook, with the chain of "
                "Papaioannou et al.",
    .fidelity = Fidelity::textbook,
    .options = {Option::count("samples", 1000, "at each level", 50),
                Option::real("level_share", 0.1, "the probability of each level within the one before", 0.02, 0.5)},
    .departures =
        {"Independent runs are averaged until the figure of merit is met.",
         "All chains step together, and the step size adapts after each step rather than after each group of chains, "
         "so that a simulator gets large batches.",
         "The usual variance formula ignores the correlation between levels, and runs low. Ours comes from the "
         "chains' family trees or, if that is larger, from the spread of five or more runs. The interval is wider "
         "where "
         "few families make up that variance."},
    .default_budget = 300'000,
    .run = average_runs,
}};

}  // namespace
}  // namespace yieldbench
