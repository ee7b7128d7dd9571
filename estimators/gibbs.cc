#include "estimators/gibbs.h"

#include "estimators/core/method.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"
#include "estimators/sampling/gaussian.h"

namespace yieldbench {
namespace {

constexpr double reach = 8;

double truncated_normal(double low, double high, double uniform) {
  if (low > 0) return -truncated_normal(-high, -low, uniform);  // Phi has its precision in the lower tail
  return std::clamp(normal_quantile(std::lerp(normal_cdf(low), normal_cdf(high), uniform)), low, high);
}

void fit_to_gibbs_chain(Run& run) {
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  const Index updates = std::max<Index>(200, run.options.count("sweeps") * run.dimension());
  const Vector start = nearest_of(history->failures());
  // The first quarter still remembers the presample, which lies far out.
  const Samples states = gibbs_chain(run, start, updates, static_cast<int>(run.options.count("bisections")))
                             .bottomRows(updates - updates / 4);

  std::optional<WideGaussian> proposal;
  if (run.options.flag("subspace")) {
    const Samples mean = states.colwise().mean();
    proposal.emplace(Subspace(*history).reduce(mean, run.simulator.evaluate(mean).values).row(0).cast<double>());
  } else {
    proposal.emplace(states, Vector::Constant(states.rows(), 1.0 / states.rows()));
  }
  check_opposite_side(run, proposal->mean());
  ImportanceSampler sampler(run, run.options.count("batch"));
  finish_with(run, sampler, *proposal);
}

const RegisterEstimator gibbs{{
    .name = "gibbs",
    .summary = "a Gaussian fitted to a Gibbs chain inside the failure region",
    .citation = "Dong and Li, DAC 2011",
    .fidelity = Fidelity::reconstruction,
    .options = combine({presampling_options(10),
                        {batch_option(), subspace_option(),
                         Option::count("sweeps", 10, "updates of each coordinate, but at least 200 in all"),
                         Option::count("bisections", 6, "for each end of a failing interval")}}),
    .departures = {"The coordinates are Cartesian, without the later extension to spherical ones.",
                   "Variances under 1 are raised to 1."},
    .run = fit_to_gibbs_chain,
}};

}  // namespace

Samples gibbs_chain(Run& run, Vector state, Index updates, int bisections) {
  RandomSequence random(run.random.substream("chain"));
  const Index affordable = std::min(updates, run.simulator.remaining() + 1);  // more would never be filled
  Samples states(affordable, state.size());
  for (Index update = 0; update < affordable; ++update) {
    const Index d = update % state.size();
    const auto end_towards = [&](double side) {
      Vector end = state;
      end[d] = side * std::max(reach, std::abs(state[d]));
      return fails_at(run, end) ? end[d] : bisect(run, end, state, bisections)[d];
    };
    const double low = end_towards(-1), high = end_towards(1);
    state[d] = truncated_normal(low, high, random.uniform());
    states.row(update) = state.cast<float>();
  }
  return states;
}

}  // namespace yieldbench
