#include "estimators/sampling/weight_sum.h"
#include "optimizers/core/design_run.h"
#include "optimizers/search/nearest_failure.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

NearestFailure nearest_at(DesignRun& designs, const Vector& design, const Vector& start) {
  return find_nearest_failure([&](const Samples& points) { return designs.simulate_at(points, design).values; }, start,
                              5);
}

/// How the distance grows with each parameter. A difference at the box's upper face is taken inwards.
Vector distance_gradient(DesignRun& designs, const Vector& design, const NearestFailure& failure) {
  const Index count = design.size();
  const Vector differences = (design.array() > 0.99).select(-0.01, Vector::Constant(count, 0.01));
  Matrix moved = design.transpose().replicate(count + 1, 1);
  moved.diagonal() += differences;
  const Vector margins = designs.simulate(failure.point.transpose().cast<float>().replicate(count + 1, 1), moved)
                             .values.col(failure.limit);
  return (margins.head(count).array() - margins[count]) / differences.array() / failure.slope;
}

void push_nearest_failure_away(DesignRun& designs) {
  Run& run = designs.run;
  const Index samples = run.options.count("samples"),
              dearest_move = 5 * (designs.dimension() + 1) + designs.parameters() + 1;
  Vector design = designs.nominal, gradient;
  NearestFailure failure = nearest_at(designs, design, Vector::Zero(designs.dimension()));
  double step = run.options.real("step");
  for (Index move = 0;
       move < run.options.count("moves") && step >= 1e-3 && run.simulator.remaining() >= samples + dearest_move;
       ++move) {
    if (gradient.size() == 0) gradient = distance_gradient(designs, design, failure);
    if (!(gradient.norm() > 0 && gradient.allFinite())) break;
    const Vector next = Box::unit(design.size()).nearest(design + step * gradient.normalized());
    if (next == design) break;
    const NearestFailure there = nearest_at(designs, next, failure.point);
    if (!(there.distance > failure.distance && std::isfinite(there.distance))) {
      step /= 2;
      continue;
    }
    std::tie(design, failure, gradient) = std::tuple(next, there, Vector());
    designs.recommend(design, Estimate::with_relative_error(normal_cdf(-failure.distance), infinity));
  }
  const Mixture proposal = Mixture::gaussian(failure.distance > 0 ? failure.point : Vector::Zero(designs.dimension()));
  const Samples points =
      run.device.draw(proposal, run.random.substream("final"), {0, run.simulator.affordable(samples)});
  WeightSum sum;
  sum.add(run.device.log_weights(proposal, points), designs.simulate_at(points, design));
  run.warn("the estimate covers only the nearest failure region.");
  designs.recommend(design, sum.estimate());
}

const RegisterMethod asais{{
    .name = "asais",
    .summary = "pushes the nearest failing point away, by sensitivities",
    .citation = "Hu, Wang, Yin, Ye and Wang, DAC 2021",
    .fidelity = Fidelity::reconstruction,
    .options = {Option::real("step", 0.1, "the first design step, as a share of each range", 1e-3, 1),
                Option::count("moves", 30, "the most design steps"),
                Option::count("samples", 500, "for the final estimate")},
    .departures = {"Reconstructed from the idea only: every step and default is ours.",
                   "Simulators give no derivatives here, so every difference is a simulation."},
    .is_unbiased = false,
    .default_budget = 10'000,
    .run = push_nearest_failure_away,
}};

}  // namespace
}  // namespace yieldbench
