#include "estimators/sampling/surrogate_loop.h"

#include "estimators/presampling/minimum_norm.h"
#include "estimators/sampling/importance.h"
#include "estimators/sampling/region_proposal.h"
#include "support/math/linear_algebra.h"

namespace yieldbench {
namespace {

/// Cost caps, set by hand: on the surrogate's draws, the points offered for simulation, the simulations between two
/// checks of the correction, and the failures that are followed to a likeliest point.
constexpr Index pool_size = 8000, most_pools = 20, candidate_count = 500, correction_batch = 100,
                most_likeliest_points = 24;
/// The rate has settled when this many refits in a row each move it by under half the figure of merit.
constexpr int steady_refits = 3;

/// The surrogate's failure rate by importance sampling, which costs no simulation.
struct SurrogateEstimate {
  Estimate estimate;
  Samples failures;    ///< as the nominal density would give them
  Samples candidates;  ///< the same for samples near the boundary
  Samples likeliest;   ///< the likeliest point of each of its regions
  Mixture proposal;
};

/// The same draws in every round, so that the rate moves only when the surrogate does.
Samples draw_pool(const Run& run, const Mixture& proposal, Index pool) {
  return run.device.draw(proposal, run.random.substream("pool"), {pool * pool_size, pool_size});
}

/// `nearest`, if it is given, gets the first pool's points that are nearest to the boundary.
WeightSum surrogate_rate(const Run& run, const Predictor& predictor, const Mixture& proposal,
                         Samples* nearest = nullptr) {
  constexpr int error_divisor = 5;  // an error of a fifth of the target adds only 2% to the total
  WeightSum sum;
  for (Index pool = 0; pool < most_pools && !(sum.running_estimate().fom < run.target_fom() / error_divisor); ++pool) {
    const Samples points = draw_pool(run, proposal, pool);
    const Vector margins = predictor(points).cast<double>();
    sum.add(run.device.log_weights(proposal, points), {margins, margins.array() < 0});
    if (pool == 0 && nearest != nullptr)
      *nearest = rows_at(points, run.device.least_indices(margins.cwiseAbs(), candidate_count));
  }
  return sum;
}

SurrogateEstimate integrate_surrogate(const Run& run, const Predictor& predictor, const Region& region) {
  constexpr Index most_clusters = 12;       // a cost cap
  constexpr double defensive_share = 0.05;  // bounds the weights by 20
  const ScopedTimer timer = run.device.time_sampling();
  SurrogateEstimate found{.failures = region.points.topRows(candidate_count)};
  // Clusters follow a curved region, and the likeliest points separate regions that differ a little in many variables.
  found.likeliest = minimise_norms(predictor, found.failures, most_likeliest_points);
  found.proposal = in_equal_halves(proposal_over(region, most_clusters, run.random.substream("clusters")),
                                   mixture_by_tail_probability(found.likeliest))
                       .with_defensive_share(defensive_share);
  found.estimate = surrogate_rate(run, predictor, found.proposal, &found.candidates).estimate();
  return found;
}

void allow_for_failed_simulations(const Run& run, const History& history, const Predictor& predictor,
                                  SurrogateEstimate& found) {
  // Set by hand: one simulation in this many may fail where the surrogate predicts a pass.
  constexpr int tolerated_one_in = 100;
  const Flags simulation_failed = rows_with_nan(history.margins());
  if (!simulation_failed.any()) return;
  const double share = share_near_failed_simulations(history, found.failures);
  Estimate& estimate = found.estimate;
  if (!run.simulator.failed_simulations_fail()) {
    estimate = Estimate::with_relative_error(
        estimate.p_fail * (1 - share), std::hypot(estimate.fom, std::sqrt(share / ((1 - share) * candidate_count))));
    if (share > 0.5) {
      estimate.doubts.emplace_back(
          "most of the surrogate's failure region lies where simulations fail, so it has no data there. Use a method "
          "that simulates its samples.");
    }
    return;
  }
  estimate.failed_simulation_share = share;
  if ((simulation_failed && predictor(history.points()).col(0).array() >= 0).count() >
      history.size() / tolerated_one_in) {
    estimate.doubts.emplace_back(
        "simulations failed where the surrogate predicts a pass, so the estimate leaves such "
        "failures out. Use a method that simulates its samples.");
  }
}

/// Importance sampling with the surrogate as a control variate: P = P' + mean of w (I - I'), where P' and I' are the
/// surrogate's rate and verdicts. It is unbiased however poor the surrogate is, and short where that is good.
void correct_by_simulation(Run& run, const History& history, const Predictor& predictor,
                           const SurrogateEstimate& found) {
  constexpr double wide_share = 0.1;  // set by hand, like the usual defensive share
  // A smooth surrogate can lose whole regions, in which the start design has failures all the same.
  const Samples likeliest = minimise_norms(run, history, most_likeliest_points, found.likeliest);
  const Mixture regions = in_equal_halves(found.proposal, mixture_by_tail_probability(likeliest));
  // A wider part reaches the failures just outside the surrogate's region. Its weights stay moderate in any dimension.
  const Mixture proposal = regions.with_defensive_share(wide_share, 1 + 2 / std::sqrt(run.dimension()));
  const Estimate own = surrogate_rate(run, predictor, proposal).estimate();
  const RandomStream stream = run.random.substream("correction");
  WeightSum plain;
  Vector terms;
  double largest_weight = 0;
  run.end_search();
  while (!run.converged()) {
    const Samples points =
        run.device.draw(proposal, stream, {terms.size(), run.simulator.affordable(correction_batch)});
    const Vector log_weights = run.device.log_weights(proposal, points);
    const Margins margins = run.simulator.evaluate(points);
    plain.add(log_weights, margins);
    const Eigen::ArrayXd weights = log_weights.array().exp(),
                         predicted = (predictor(points).col(0).array() < 0).cast<double>();
    append_rows<Vector>(terms, weights * (margins.fails.cast<double>() - predicted));
    largest_weight = std::max(largest_weight, (weights * predicted).maxCoeff());

    const auto count = static_cast<double>(terms.size());
    const double rate = own.p_fail + terms.mean();
    // One disagreement more is allowed for, since none seen is no proof of none.
    const double error = std::hypot((terms.array() - terms.mean()).matrix().norm() / count, largest_weight / count,
                                    own.p_fail * own.fom);
    Estimate estimate = plain.running_estimate();
    if (rate > 0 && error / rate < estimate.fom) {
      const Estimate controlled = Estimate::with_relative_error(rate, error / rate);
      std::tie(estimate.p_fail, estimate.fom, estimate.ci95) =
          std::tie(controlled.p_fail, controlled.fom, controlled.ci95);
    }
    run.report(estimate);
  }
}

}  // namespace

double share_near_failed_simulations(const History& history, const Samples& points) {
  // The points are failures, so a passing neighbour says nothing of their cause.
  const Indices failing = indices_where(history.size(), [&](Index i) { return history.fails()[i]; });
  const Flags simulation_failed = rows_with_nan(rows_at(history.margins(), failing));
  if (!simulation_failed.any()) return 0;
  const Matrix distances = squared_distances(history.failures().cast<double>(), points.cast<double>());
  const auto is_near = [&](Index i) {
    Index nearest = 0;
    distances.col(i).minCoeff(&nearest);
    return simulation_failed[nearest];
  };
  return static_cast<double>(indices_where(points.rows(), is_near).size()) / static_cast<double>(points.rows());
}

void estimate_on_surrogate(Run& run, ActiveSurrogate& surrogate) {
  // All set by hand. Half of the start is wide, so that the surrogate sees the tails too.
  constexpr double wide_share = 0.5, wide_scale = 2.5;
  // Fewer and shorter chains than usual, since they only place the proposal and do not give the rate.
  constexpr ChainSettings locating_chains{.chains = 1500, .steps = 4};
  constexpr int most_rounds_without_region = 3;
  const bool corrects = run.options.flag("correction");
  if (!corrects) run.warn(rests_on_surrogate);
  History history(run.simulator);
  // Simulate a start design.
  const Index start = std::max<Index>(fewest_samples, run.options.count("start") * run.dimension());
  history.simulate(run.device.draw(Mixture::standard(run.dimension()).with_defensive_share(wide_share, wide_scale),
                                   run.random.substream("start"), {0, std::min(start, run.simulator.remaining() + 1)}));

  int steady = 0, rounds_without_region = 0;
  for (Index round = 0; round < run.options.count("rounds") && rounds_without_region < most_rounds_without_region;
       ++round) {
    // Fit the surrogate g'.
    Predictor predictor;
    {
      const ScopedTimer timer = run.time_training();
      predictor = surrogate.fit(history);
    }
    // Find its failure region, and estimate P' = E_p[g' < 0] there.
    const Region region =
        explore_region(predictor, run.dimension(), locating_chains, run.device, run.random.substream("chains"));
    Samples candidates = region.points.topRows(candidate_count);
    if (region.reached) {
      SurrogateEstimate found = integrate_surrogate(run, predictor, region);
      allow_for_failed_simulations(run, history, predictor, found);
      const double before = run.latest().p_fail;
      steady = std::abs(found.estimate.p_fail - before) < run.target_fom() / 2 * before ? steady + 1 : 0;
      found.estimate.may_stop = steady >= steady_refits && history.failure_count() > 0;
      const bool is_last = found.estimate.may_stop || round + 1 == run.options.count("rounds");
      if (corrects && is_last) return correct_by_simulation(run, history, predictor, found);
      found.estimate.may_stop = found.estimate.may_stop && !corrects;
      if (run.report(found.estimate)) return;
      candidates = std::move(found.candidates);
    } else {
      ++rounds_without_region;
    }
    // Simulate the points that the surrogate chooses near its boundary.
    history.simulate(surrogate.choose(candidates, std::min(run.options.count("batch"), candidate_count)));
  }
  if (run.latest().p_fail > 0)
    run.doubt("the surrogate's failure rate had not settled in its rounds. Raise `rounds`, or use another method.");
}

double verdict_entropy(double sigmas) {
  const double chance = normal_cdf(-std::abs(sigmas));
  // H = -c ln c - (1 - c) ln(1 - c)
  return chance < 1e-12 ? 0 : -chance * std::log(chance) - (1 - chance) * std::log1p(-chance);
}

std::vector<Option> surrogate_loop_options(std::int64_t batch) {
  return {Option::count("start", 3, "simulations a variable in the start design, but at least 200 in all"),
          Option::count("batch", batch, "simulations between two fits, up to 500"),
          Option::flag("correction", true, "correct the surrogate's rate by simulating samples around its region")
              .as_printed(false),
          Option::count("rounds", 15, "the most fits").in_paper(std::int64_t{200})};
}

Predictor least_of(const std::vector<Function>& margins, const Run& run) {
  constexpr Index nominal_draws = 500;  // gives each spread to about 3%
  const Samples nominal = run.device.normals(run.random.substream("bulk"), {0, nominal_draws}, run.dimension());
  Vector scales(std::ssize(margins));
  for (Index k = 0; k < scales.size(); ++k) {
    const Eigen::ArrayXf values = run.device.evaluate(margins[k], nominal);
    scales[k] = 1 / std::max(1e-6F, std::sqrt((values - values.mean()).square().mean()));
  }
  return KernelPredictor(run.device, [margins, scales](PlanBuilder& plan, PlanBuilder::Rows points) {
    std::vector<PlanBuilder::Rows> values;
    values.reserve(margins.size());
    for (const Function& margin : margins) values.push_back(plan.apply(margin, points));
    return plan.apply({least_scaled(scales)}, plan.join(values));
  });
}

Program least_scaled(const Vector& scales) {
  const auto count = static_cast<int>(scales.size());
  const int least = count, scaled = count + 1;
  Program program{.inputs = count, .registers = 2, .outputs = 1};
  program.instructions.push_back({.target = least, .k0 = std::numeric_limits<float>::max()});
  for (int k = 0; k < count; ++k) {
    program.instructions.push_back({Operation::affine, scaled, k, 0, 0, scales[k], 0});
    program.instructions.push_back({Operation::minimum, least, least, scaled});
  }
  return program;
}

}  // namespace yieldbench
