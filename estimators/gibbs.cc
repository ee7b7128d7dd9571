#include "estimators/gibbs.h"

#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"
#include "estimators/sampling/gaussian.h"

namespace yieldbench {
namespace {

/// In sigma, the furthest that an interval's end is sought. Phi(-8) is 6e-16.
constexpr double reach = 8;

/// By inversion: Phi^-1(Phi(low) + u (Phi(high) - Phi(low))).
double truncated_normal(double low, double high, double uniform) {
  if (low > 0) return -truncated_normal(-high, -low, uniform);  // Phi has its precision in the lower tail
  return std::clamp(normal_quantile(std::lerp(normal_cdf(low), normal_cdf(high), uniform)), low, high);
}

/// For each row: the outer point if it fails, or else the failing end of a bisection. All rows are simulated together.
Matrix furthest_failing(Run& run, const Matrix& failing, const Matrix& outer, int bisections) {
  const Flags outer_fails = run.simulator.evaluate(outer.cast<float>()).fails;
  const Indices crossing = indices_where(outer.rows(), [&](Index i) { return !outer_fails[i]; });
  Matrix inside = rows_at(failing, crossing), outside = rows_at(outer, crossing), ends = outer;
  for (int step = 0; step < bisections && !crossing.empty(); ++step) {
    const Matrix middle = (inside + outside) / 2;
    const Flags fails = run.simulator.evaluate(middle.cast<float>()).fails;
    for (Index i = 0; i < middle.rows(); ++i) (fails[i] ? inside : outside).row(i) = middle.row(i);
  }
  ends(crossing, Eigen::indexing::all) = inside;
  return ends;
}

void fit_to_gibbs_chain(Run& run) {
  constexpr double least_covered_share = 0.9;  // missing more would bias P by over the usual target error of 10%
  constexpr Index fewest_updates = 200;        // a floor set by hand, for few variables
  constexpr int burn_in_divisor = 4;           // the first quarter still remembers the presample, which lies far out
  // Start from the failure of least norm.
  std::optional<History> history = presample(run, "shell");
  if (!history) return;
  const Index updates = std::max<Index>(fewest_updates, run.options.count("sweeps") * run.dimension());
  const bool refines = !run.options.flag("subspace") && run.options.count("refine") > 0;
  const Samples starts = refines ? minimise_norms(run, *history, run.options.count("refine")) : history->failures();
  const Vector start = nearest_of(starts);
  // Gibbs sampling of p I: redraw one coordinate at a time, from N(0, 1) truncated to its failing interval.
  const Index chains = run.options.count("chains"), each = (updates + chains - 1) / chains;
  const Samples states =
      gibbs_chains(run, start.transpose().replicate(chains, 1), each, static_cast<int>(run.options.count("bisections")))
          .bottomRows((each - each / burn_in_divisor) * chains);

  // Fit a Gaussian q to the states.
  std::optional<WideGaussian> proposal;
  if (run.options.flag("subspace")) {
    const Samples mean = states.colwise().mean();
    proposal.emplace(Subspace(*history).reduce(mean, run.simulator.evaluate(mean).values).row(0).cast<double>());
  } else if (refines) {
    // The states' mean m, projected on the start s: s (s'm) / |s|^2.
    proposal.emplace(Vector(start * start.dot(states.colwise().mean().cast<double>()) / start.squaredNorm()));
    if (normalised_weights(mixture_by_tail_probability(starts).log_shares)[0] < least_covered_share)
      run.doubt("the presamples show a second failure region, and this method covers one. Use efial or audit.");
  } else {
    proposal.emplace(states, Vector::Constant(states.rows(), 1.0 / states.rows()));
  }
  check_opposite_side(run, proposal->mean());
  // P = mean of I p/q, on fresh draws.
  ImportanceSampler sampler(run, run.options.count("batch"));
  finish_with(run, sampler, *proposal);
}

const RegisterEstimator gibbs{{
    .name = "gibbs",
    .summary = "a Gaussian fitted to a Gibbs chain inside the failure region",
    .citation = "C. Dong and X. Li, \"Efficient SRAM failure rate prediction via Gibbs sampling\", DAC, 2011",
    .fidelity = Fidelity::reconstruction,
    .options =
        combine({presampling_options(10),
                 failure_set_options(),
                 {batch_option(), Option::count("sweeps", 10, "updates of each coordinate, but at least 200 in all"),
                  Option::count("chains", 32, "chains that share those updates, and are simulated together")
                      .as_printed(std::int64_t{4}),
                  Option::count("bisections", 6, "for each end of a failing interval")}}),
    .departures = {std::string(refinement_departure),
                   "Best form: the chains start at the nearest of those, and only their mean along it is kept.",
                   "The coordinates are Cartesian, without the later extension to spherical ones.",
                   "The source runs one chain, as `chains = 1` does. The best form's 32 give batches of up to 64.",
                   "Variances under 1 are raised to 1."},
    .run = fit_to_gibbs_chain,
}};

}  // namespace

Samples gibbs_chain(Run& run, Vector state, Index updates, int bisections) {
  return gibbs_chains(run, state.transpose(), updates, bisections);
}

Samples gibbs_chains(Run& run, Matrix states, Index updates, int bisections) {
  const ScopedTimer timer = run.device.time_sampling();
  RandomSequence random(run.random.substream("chain"));
  const Index chains = states.rows(), dimension = states.cols();
  const Index affordable = std::min(updates, run.simulator.remaining() / chains + 1);  // more would never be filled
  Samples visited(affordable * chains, dimension);
  for (Index update = 0; update < affordable; ++update) {
    // Each chain starts its sweep at another coordinate. Row 2k is the low end of chain k, and the next its high end.
    const auto coordinate = [&](Index chain) { return (update + chain * dimension / chains) % dimension; };
    Matrix failing(2 * chains, dimension), outer(2 * chains, dimension);
    for (Index end = 0; end < 2 * chains; ++end) {
      const Index d = coordinate(end / 2);
      outer.row(end) = failing.row(end) = states.row(end / 2);
      outer(end, d) = (end % 2 == 0 ? -1 : 1) * std::max(reach, std::abs(outer(end, d)));
    }
    const Matrix ends = furthest_failing(run, failing, outer, bisections);
    for (Index chain = 0; chain < chains; ++chain) {
      const Index d = coordinate(chain);
      states(chain, d) = truncated_normal(ends(2 * chain, d), ends(2 * chain + 1, d), random.uniform());
    }
    visited.middleRows(update * chains, chains) = states.cast<float>();
  }
  return visited;
}

}  // namespace yieldbench
