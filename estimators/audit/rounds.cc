#include "estimators/audit/rounds.h"

#include "estimators/sampling/resampling.h"

namespace yieldbench::audit {
namespace {

/// The variance of each verdict.
Eigen::ArrayXd doubts(const Pool& pool) {
  // The power turns a normal tail into one that is 1.3 times as wide.
  constexpr double long_tail_power = 0.6;
  const Eigen::ArrayXd chances = pool.chances;
  const Eigen::ArrayXd raised =
      pool.has_long_tails ? Eigen::ArrayXd(chances.max((2 * chances).pow(long_tail_power) / 2)) : chances;
  return raised * (1 - chances);
}

/// Each pool point's chance of being audited. None is zero, so no error of the surrogate is out of the audit's reach.
Vector audit_chances(const Pool& pool) {
  const Eigen::ArrayXd weights = pool.weights, chances = pool.chances, doubt = doubts(pool);
  // Points far likelier than any failure would otherwise take the whole of the parts that use this.
  const Eigen::ArrayXd capped = weights.min(30 * pool.rate() / weights.size());
  Eigen::ArrayXd mixed = Eigen::ArrayXd::Zero(weights.size());
  const auto add = [&](double share, const Eigen::ArrayXd& part) {
    if (part.sum() > 0) mixed += share / part.sum() * part;
  };
  // While a round's error would dwarf the rate anyway, learning is all that it is good for.
  const double total_doubt = (weights * doubt.sqrt()).sum() / pool.rate();
  const bool is_learning = total_doubt > 5;
  // A surrogate that has next to no doubt leaves the picks free to look for what it has overlooked.
  const double need = pool.is_stratified ? 1 : std::clamp(total_doubt / 0.35, 0.15, 1.0);
  // For the least variance, if the surrogate is right about its own error, and for what it learns most from.
  add(need * (is_learning ? 0.15 : 0.55), weights * doubt.sqrt());
  add(need * (is_learning ? 0.7 : 0.2), capped * doubt);
  // Where failures are common no weight is huge, so a surprise costs less and is sought less.
  const double caution = pool.is_stratified ? 0.3 : 1;
  add(pool.has_holes ? 1 : (need < 1 ? 0.15 : 0.1) * caution, weights * chances);  // failures that it is sure of
  add(0.15 * caution, capped);                                                     // and passes that it is sure of
  add(1e-3, Eigen::ArrayXd::Ones(weights.size()));
  return mixed / mixed.sum();
}

}  // namespace

Picks pick(const Pool& pool, Index count, const RandomStream& stream) {
  const Eigen::ArrayXd weights = pool.weights, chances = pool.chances, picks = audit_chances(pool);
  Round round{.surrogate_rate = pool.rate(), .scale = pool.rate(), .simulations = static_cast<double>(count)};
  round.pool_variance = pool.variance();
  if (pool.is_stratified) {
    const bool counts_passes = pool.rate() > 0.5;
    const Vector terms = weights * (counts_passes ? Eigen::ArrayXd(1 - chances) : chances);
    round.surrogate_rate = counts_passes ? 1 - terms.sum() : terms.sum();
    round.scale = counts_passes ? std::max(terms.sum(), 0.01) : terms.sum();
    round.unmodelled_error = std::clamp(5e-4 / round.scale, 0.05, round.unmodelled_error);
  }
  round.predicted_variance = (weights.square() * doubts(pool) / picks).sum() / count;
  const Indices chosen = resample_systematically(picks, count, RandomSequence(stream).uniform());
  return {pool.points_at(chosen), weights(chosen) / picks(chosen), chances(chosen), round};
}

Round Picks::settle(const Flags& fails) const {
  Round settled = round;
  const Eigen::ArrayXd corrections = weights * (fails.cast<double>() - chances);
  settled.estimate = round.surrogate_rate + corrections.mean();
  settled.observed_variance = corrections.square().mean() / round.simulations;
  settled.failures = static_cast<double>(fails.count());
  settled.excess_failures = settled.failures - chances.sum();
  settled.excess_variance = (chances * (1 - chances)).sum();
  return settled;
}

Estimate combine_rounds(const std::vector<Round>& rounds, double target_fom, const StoppingRule& rule) {
  constexpr double same_rate_within = 1.5, long_audit = 200;
  const Round& latest = rounds.back();
  double total = 0, sum = 0, pool_variance = 0, predicted = 0, observed = 0, concentration = 0, failures = 0;
  double excess = 0, excess_variance = 0;
  for (auto round = rounds.rbegin(); round != rounds.rend(); ++round) {
    if (!(std::abs(std::log(round->scale / latest.scale)) <= std::log(same_rate_within))) continue;
    // Known before the round was audited, so that the weight does not depend on its outcome.
    const double weight = 1 / ((round->predicted_variance + round->pool_variance) / std::pow(round->scale, 2) +
                               std::pow(round->unmodelled_error, 2) / round->simulations);
    total += weight;
    sum += weight * round->estimate;
    pool_variance += weight * weight * round->pool_variance;
    predicted += weight * weight * round->predicted_variance;
    observed += weight * weight * round->observed_variance;
    concentration += weight * weight / round->simulations;
    failures += round->failures;
    excess += weight * round->excess_failures;
    excess_variance += weight * weight * (round->excess_variance + 0.1);
  }
  if (!(sum > 0)) return Estimate::with_relative_error(latest.surrogate_rate, infinity);
  const double audited = total * total / concentration;
  // An audit of m points says nothing of errors rarer than about 1 / m.
  const double fom = std::hypot(std::sqrt(pool_variance + std::max(predicted, observed)) / sum,
                                1.2 / audited * (latest.scale / latest.surrogate_rate));
  Estimate estimate = Estimate::with_relative_error(sum / total, fom);
  estimate.may_stop = audited >= rule.fewest_audited && failures >= 3 && fom <= rule.share_of_target * target_fom;
  // Verdicts that lean one way show a boundary that is further off than the surrogate admits.
  // Too few failures in a long audit only make its predicted variance too large.
  if (excess * excess > 12 * excess_variance && (excess > 0 || audited < long_audit)) estimate.may_stop = false;
  // A recent round that found far more has reached failures that the others have not.
  const auto is_far_higher = [&](const Round& round) {
    const double variance = round.pool_variance + std::max(round.predicted_variance, round.observed_variance);
    return round.failures > 0 && round.estimate > 1.3 * estimate.p_fail + 3 * std::sqrt(variance);
  };
  if (std::any_of(rounds.end() - std::min<Index>(3, std::ssize(rounds)), rounds.end(), is_far_higher))
    estimate.may_stop = false;
  return estimate;
}

}  // namespace yieldbench::audit
