#include "estimators/sampling/surrogate_loop.h"

#include "estimators/sampling/importance.h"
#include "estimators/sampling/region_proposal.h"
#include "support/linear_algebra.h"

namespace yieldbench {
namespace {

constexpr Index pool_size = 8000, most_pools = 20, candidate_count = 500;
/// The rate has settled when this many refits in a row each move it by under half the figure of merit.
constexpr int steady_refits = 3;

/// The surrogate's failure rate by importance sampling, which costs no simulation.
struct Survey {
  Estimate estimate;
  Samples failures;    ///< as the nominal density would give them
  Samples candidates;  ///< the same for samples near the boundary
};

Survey survey(const Run& run, const Predictor& predictor, const Region& region) {
  const ScopedTimer timer = run.device.time_sampling();
  const Mixture proposal = proposal_over(region, 12, run.random.substream("clusters")).with_defensive_share(0.05);
  WeightSum sum;
  Survey found;
  for (Index pool = 0; pool < most_pools && !(found.estimate.fom < run.target_fom() / 5); ++pool) {
    // The same draws in every round, so that the rate moves only when the surrogate does.
    const Samples points = run.device.draw(proposal, run.random.substream("pool"), {pool * pool_size, pool_size});
    const Vector log_weights = run.device.log_weights(proposal, points), margins = predictor(points).cast<double>();
    const Margins verdicts{margins, margins.array() < 0};
    sum.add(log_weights, verdicts);
    found.estimate = sum.running_estimate();
    if (pool > 0) continue;
    found.candidates = rows_at(points, least_indices(margins.cwiseAbs(), candidate_count));
  }
  found.estimate = found.estimate.with_diagnostics();
  found.failures = region.points.topRows(candidate_count);
  return found;
}

void allow_for_failed_simulations(const Run& run, const History& history, const Predictor& predictor, Survey& found) {
  const Flags is_broken = rows_with_nan(history.margins());
  if (!is_broken.any()) return;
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
  if ((is_broken && predictor(history.points()).col(0).array() >= 0).count() > history.size() / 100) {
    estimate.doubts.emplace_back(
        "simulations failed where the surrogate predicts a pass, so the estimate leaves such "
        "failures out. Use a method that simulates its samples.");
  }
}

}  // namespace

double share_near_failed_simulations(const History& history, const Samples& points) {
  const Flags is_broken = rows_with_nan(history.margins());
  if (!is_broken.any()) return 0;
  const Matrix distances = squared_distances(history.points().cast<double>(), points.cast<double>());
  const auto is_near = [&](Index i) {
    Index nearest = 0;
    distances.col(i).minCoeff(&nearest);
    return is_broken[nearest];
  };
  return static_cast<double>(indices_where(points.rows(), is_near).size()) / static_cast<double>(points.rows());
}

void estimate_on_surrogate(Run& run, ActiveSurrogate& surrogate) {
  run.warn(rests_on_surrogate);
  History history(run.simulator);
  const Index start = std::max<Index>(fewest_samples, run.options.count("start") * run.dimension());
  history.simulate(run.device.draw(Mixture::standard(run.dimension()).with_defensive_share(0.5, 2.5),
                                   run.random.substream("start"), {0, std::min(start, run.simulator.remaining() + 1)}));

  int steady = 0, rounds_without_region = 0;
  for (Index round = 0; round < run.options.count("rounds") && rounds_without_region < 3; ++round) {
    Predictor predictor;
    {
      const ScopedTimer timer = run.time_training();
      predictor = surrogate.fit(history);
    }
    const Region region = explore_region(predictor, run.dimension(), {.chains = 1500, .steps = 4}, run.device,
                                         run.random.substream("chains"));
    Samples candidates = region.points.topRows(candidate_count);
    if (region.reached) {
      Survey found = survey(run, predictor, region);
      allow_for_failed_simulations(run, history, predictor, found);
      const double before = run.latest().p_fail;
      steady = std::abs(found.estimate.p_fail - before) < run.target_fom() / 2 * before ? steady + 1 : 0;
      found.estimate.may_stop = steady >= steady_refits && history.failure_count() > 0;
      if (run.report(found.estimate)) return;
      candidates = std::move(found.candidates);
    } else {
      ++rounds_without_region;
    }
    history.simulate(surrogate.choose(candidates, std::min(run.options.count("batch"), candidate_count)));
  }
  if (run.latest().p_fail > 0)
    run.doubt("the surrogate's failure rate had not settled in its rounds. Raise `rounds`, or use another method.");
}

double verdict_entropy(double sigmas) {
  const double chance = normal_cdf(-std::abs(sigmas));
  return chance < 1e-12 ? 0 : -chance * std::log(chance) - (1 - chance) * std::log1p(-chance);
}

std::vector<Option> surrogate_loop_options(std::int64_t batch) {
  return {Option::count("start", 3, "simulations a variable in the start design, but at least 200 in all"),
          Option::count("batch", batch, "simulations between two fits, up to 500"),
          Option::count("rounds", 15, "the most fits").in_paper(std::int64_t{200})};
}

Predictor least_of(const std::vector<Function>& margins, const Run& run) {
  const Samples nominal = run.device.normals(run.random.substream("bulk"), {0, 500}, run.dimension());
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
