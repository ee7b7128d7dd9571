#include "analyses/unsolved.h"

namespace yieldbench {
namespace {

/// The part of an estimate that this share of its failures make up.
Estimate part_of(const Estimate& whole, double share) {
  // A share is taken from at most 100 typical failures.
  const double failures = std::min(100.0, 1 / (whole.fom * whole.fom));
  if (share > 0)
    return Estimate::with_relative_error(share * whole.p_fail,
                                         std::hypot(whole.fom, std::sqrt((1 - share) / (share * failures))));
  return {.ci95 = {0, whole.ci95.high * std::min(1.0, 3 / failures)}};
}

/// Of two independent estimates, with their errors added in squares on each side.
Estimate sum_of(const Estimate& one, const Estimate& other, double sign = 1) {
  const double rate = std::clamp(one.p_fail + sign * other.p_fail, 0.0, 1.0);
  const double below = other.p_fail - other.ci95.low, above = other.ci95.high - other.p_fail;
  const Interval interval{std::max(0.0, rate - std::hypot(one.p_fail - one.ci95.low, sign > 0 ? below : above)),
                          std::min(1.0, rate + std::hypot(one.ci95.high - one.p_fail, sign > 0 ? above : below))};
  const auto error = [](const Estimate& part) { return part.p_fail > 0 ? part.fom * part.p_fail : 0; };
  return {.p_fail = rate, .fom = rate > 0 ? std::hypot(error(one), error(other)) / rate : infinity, .ci95 = interval};
}

Estimate scaled(Estimate estimate, double factor) {
  estimate.p_fail = std::min(1.0, estimate.p_fail * factor);
  estimate.ci95 = {std::min(1.0, estimate.ci95.low * factor), std::min(1.0, estimate.ci95.high * factor)};
  return estimate;
}

/// From plain samples.
Estimate scattered_rate(Run& run) {
  constexpr Index batch = 100, most_samples = 400, enough_failures = 10;
  const Simulator::Account& account = run.simulator.account();
  const std::int64_t before = account.scattered, near_nominal = account.scattered_near_nominal;
  Index drawn = 0;
  // Each failure costs a few more simulations.
  while (drawn < most_samples && account.scattered - before < enough_failures &&
         run.simulator.remaining() >= 2 * batch) {
    run.simulator.evaluate(run.device.normals(run.random.substream("unsolved"), {drawn, batch}, run.dimension()));
    drawn += batch;
  }
  Estimate rate = drawn > 0 ? Estimate::from_counts(account.scattered - before, drawn) : Estimate();
  if (rate.p_fail == 0 && near_nominal > 0) {
    // The method's own samples show that it is not 0.
    rate.p_fail =
        std::min(rate.ci95.high, static_cast<double>(near_nominal) / static_cast<double>(run.simulator.used()));
    rate.fom = 1 / std::sqrt(near_nominal);
  }
  return rate;
}

/// The same method once more, with samples that give no value counted the other way. Nothing if it does not finish.
std::optional<Estimate> under_other_policy(Trial& trial) {
  Simulator& simulator = trial.run.simulator;
  const bool they_fail = simulator.failed_simulations_fail();
  Run other(simulator, trial.run.device, trial.run.random.substream("other policy"), trial.run.options,
            trial.run.target_fom());
  simulator.count_failed_simulations_as_failures(!they_fail);
  try {
    std::get<Method::Estimator>(trial.method.run)(other);
  } catch (const BudgetExhausted&) {
    other.report({});
  }
  simulator.count_failed_simulations_as_failures(they_fail);
  return other.latest().may_stop ? std::optional(other.latest()) : std::nullopt;
}

}  // namespace

void split_by_cause(Trial& trial) {
  Run& run = trial.run;
  Simulator& simulator = run.simulator;
  if (simulator.failed_simulations() == 0) return;
  const Simulator::Account& account = simulator.account();
  const bool they_fail = simulator.failed_simulations_fail(), is_audit = account.scattered + account.in_regions > 0;
  const Estimate reported = run.latest();
  const double share = reported.failed_simulation_share;

  // 1. The samples without a value that the method has counted, or has let pass.
  Estimate unsolved = they_fail ? part_of(reported, share) : Estimate{.p_fail = not_a_number};
  Estimate solved = they_fail ? part_of(reported, 1 - share) : reported;
  constexpr double least_share = 0.05;  // below it, the rate is that of the solved samples to within its error
  if (trial.method.name == "mc") {
    unsolved = Estimate::from_counts(simulator.failed_simulations(), simulator.used());
    if (they_fail)
      solved = Estimate::from_counts(simulator.failures_seen() - simulator.failed_simulations(), simulator.used());
  } else if (is_audit && account.in_regions == 0) {
    unsolved = {.ci95 = {0, 0}};
    solved = reported;
  } else if (is_audit && reported.may_stop && (!they_fail || share > least_share)) {
    if (const std::optional<Estimate> other = under_other_policy(trial)) {
      solved = they_fail ? *other : reported;
      unsolved = sum_of(they_fail ? reported : *other, solved, -1);
    }
  }
  const bool has_region = is_audit && account.in_regions > 0 && (unsolved.p_fail > 0 || account.scattered == 0);
  UnsolvedSplit& split =
      trial.record.split.emplace(unsolved, scaled(solved, unsolved.p_fail < 1 ? 1 / (1 - unsolved.p_fail) : 1));
  if (has_region) split.kind = "region";
  if (has_region && unsolved.p_fail > least_share * reported.p_fail) {
    run.warn(
        "the samples without a value form a region: their neighbours have none either. That points to the circuit, "
        "such as a cell that never flips, and not to the solver.");
  }
  if (account.scattered == 0) return;

  // 2. The scattered ones, which it has stepped around.
  const Estimate scattered = scattered_rate(run);
  trial.has_measured_scattered = true;
  split.kind = has_region ? "both" : "scattered";
  split.unsolved = std::isnan(unsolved.p_fail) ? scattered : sum_of(unsolved, scattered);
  run.warn(
      fmt::format("{} without a value are scattered: points right beside them solve. That points to the solver, and "
                  "not to the circuit.",
                  has_region ? "other samples" : "the samples"));
  if (!they_fail) return;
  Estimate total = reported;
  const Estimate sum = sum_of(reported, scattered);
  std::tie(total.p_fail, total.ci95) = std::pair(sum.p_fail, sum.ci95);
  if (scattered.p_fail > 0) {
    total.fom = sum.fom;
    total.failed_simulation_share = (share * reported.p_fail + scattered.p_fail) / sum.p_fail;
  }
  trial.record.estimate = total;
}

}  // namespace yieldbench
