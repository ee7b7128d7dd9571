// The difference estimator of survey sampling. As in docs/audit.md, a pool point has the importance weight w, the
// surrogates' chance of failure pi, the verdict I and the pick probability rho. A round simulates m picks.
#include "estimators/audit/rounds.h"

namespace yieldbench::audit {
namespace {

/// v = pi (1 - pi), the Bernoulli variance of each verdict.
Eigen::ArrayXd verdict_variances(const Pool& pool) {
  // The power turns a normal tail into one that is 1.3 times as wide.
  constexpr double long_tail_power = 0.6;
  const Eigen::ArrayXd chances = pool.chances;
  const Eigen::ArrayXd raised =
      pool.has_long_tails ? Eigen::ArrayXd(chances.max((2 * chances).pow(long_tail_power) / 2)) : chances;
  return raised * (1 - chances);
}

/// rho, a defensive mixture. None is zero, so no error of the surrogate is out of the audit's reach.
/// Its shares and thresholds were chosen by trial.
Vector pick_probabilities(const Pool& pool) {
  const Eigen::ArrayXd weights = pool.weights, chances = pool.chances, variances = verdict_variances(pool);
  // Points far likelier than any failure would otherwise take the whole of the parts that use this.
  constexpr int most_weight_ratio = 30;  // of p / q to the rate
  const Eigen::ArrayXd capped = weights.min(most_weight_ratio * pool.rate() / weights.size());
  Eigen::ArrayXd mixed = Eigen::ArrayXd::Zero(weights.size());
  const auto add = [&](double share, const Eigen::ArrayXd& part) {
    if (part.sum() > 0) mixed += share / part.sum() * part;
  };

  // sum w sqrt(v) / G: the relative standard deviation of one pick under the optimal rho.
  const double relative_deviation = (weights * variances.sqrt()).sum() / pool.rate();
  // While a round's error would dwarf the rate anyway, learning is all that it is good for.
  constexpr int learning_beyond = 5;
  const bool is_learning = relative_deviation > learning_beyond;
  // A surrogate that has next to no uncertainty leaves the picks free to look for what it has overlooked.
  constexpr double full_need_at = 0.35, least_need = 0.15;
  const double need = pool.is_stratified ? 1 : std::clamp(relative_deviation / full_need_at, least_need, 1.0);
  // Where failures are common no weight is huge, so a surprise costs less and is sought less.
  constexpr double common_caution = 0.3;
  const double caution = pool.is_stratified ? common_caution : 1;

  // rho ~ w sqrt(v) has the least variance, if the surrogate is right about its own error (Neyman allocation).
  constexpr double optimal_share = 0.55, optimal_share_learning = 0.15;
  add(need * (is_learning ? optimal_share_learning : optimal_share), weights * variances.sqrt());
  // rho ~ w v picks what the surrogate learns most from (uncertainty sampling).
  constexpr double uncertain_share = 0.2, uncertain_share_learning = 0.7;
  add(need * (is_learning ? uncertain_share_learning : uncertain_share), capped * variances);
  // rho ~ w pi checks the failures that it is sure of.
  constexpr double failure_share = 0.1, failure_share_confident = 0.15;
  add(pool.has_holes ? 1 : (need < 1 ? failure_share_confident : failure_share) * caution, weights * chances);
  // rho ~ w checks the passes that it is sure of, and a uniform part keeps every rho positive.
  constexpr double pool_share = 0.15, uniform_share = 1e-3;
  add(pool_share * caution, capped);
  add(uniform_share, Eigen::ArrayXd::Ones(weights.size()));
  return mixed / mixed.sum();
}

}  // namespace

Picks pick(const Pool& pool, Index count, const RandomStream& stream) {
  const Eigen::ArrayXd weights = pool.weights, chances = pool.chances, rho = pick_probabilities(pool);
  // G = sum w pi
  Round round{.surrogate_rate = pool.rate(), .scale = pool.rate(), .simulations = static_cast<double>(count)};
  round.pool_variance = pool.variance();
  if (pool.is_stratified) {
    // The weights sum to 1 only nearly, so the rarer verdict is counted: above a half, G = 1 - sum w (1 - pi).
    const bool counts_passes = pool.rate() > 0.5;
    const Vector terms = weights * (counts_passes ? Eigen::ArrayXd(1 - chances) : chances);
    round.surrogate_rate = counts_passes ? 1 - terms.sum() : terms.sum();
    constexpr double least_yield = 0.01;  // a lower one is as good as none
    round.scale = counts_passes ? std::max(terms.sum(), least_yield) : terms.sum();
    // The allowance for a common failure is absolute, within bounds on its relative size. By trial.
    constexpr double absolute_error = 5e-4, least_relative_error = 0.05;
    round.unmodelled_error = std::clamp(absolute_error / round.scale, least_relative_error, round.unmodelled_error);
  }
  // The correction's variance, if each I is Bernoulli(pi): (1/m) sum w^2 v / rho.
  round.predicted_variance = (weights.square() * verdict_variances(pool) / rho).sum() / count;
  // Systematic sampling picks each point m rho times on average.
  const Indices chosen = pool.resample(rho, count, RandomSequence(stream).uniform());
  return {pool.points_at(chosen), weights(chosen) / rho(chosen), chances(chosen), round};
}

Round Picks::settle(const Flags& fails) const {
  Round settled = round;
  // The difference estimator: P = G + (1/m) sum c, with c = w (I - pi) / rho.
  const Eigen::ArrayXd corrections = weights * (fails.cast<double>() - chances);
  settled.estimate = round.surrogate_rate + corrections.mean();
  // (1/m^2) sum c^2. It is not centred, so errors that all lean one way count too.
  settled.observed_variance = corrections.square().mean() / round.simulations;
  settled.failures = static_cast<double>(fails.count());
  // sum (I - pi), and its variance sum pi (1 - pi), for the test of calibration.
  settled.excess_failures = settled.failures - chances.sum();
  settled.excess_variance = (chances * (1 - chances)).sum();
  return settled;
}

Estimate combine_rounds(const std::vector<Round>& rounds, double target_fom, const StoppingRule& rule) {
  // Rounds whose surrogates differ by more than this factor may not have reached the same regions.
  constexpr double same_rate_within = 1.5;
  // Keeps the test of calibration finite where the surrogates were sure of every pick.
  constexpr double excess_variance_floor = 0.1;

  // 1. Pool the rounds by inverse-variance weights a: P = sum a P_r / sum a.
  const Round& latest = rounds.back();
  double total = 0, sum = 0, pool_variance = 0, predicted = 0, observed = 0, inverse_size = 0, failures = 0;
  double excess = 0, excess_variance = 0;
  for (auto round = rounds.rbegin(); round != rounds.rend(); ++round) {
    if (!(std::abs(std::log(round->scale / latest.scale)) <= std::log(same_rate_within))) continue;
    // 1 / a = (V_predicted + V_pool) / scale^2 + unmodelled^2 / m. It is known before the round was audited, so that
    // the weight does not depend on its outcome.
    const double weight = 1 / ((round->predicted_variance + round->pool_variance) / std::pow(round->scale, 2) +
                               std::pow(round->unmodelled_error, 2) / round->simulations);
    total += weight;
    sum += weight * round->estimate;
    pool_variance += weight * weight * round->pool_variance;
    predicted += weight * weight * round->predicted_variance;
    observed += weight * weight * round->observed_variance;
    inverse_size += weight * weight / round->simulations;
    failures += round->failures;
    excess += weight * round->excess_failures;
    excess_variance += weight * weight * (round->excess_variance + excess_variance_floor);
  }
  if (!(sum > 0)) return Estimate::with_relative_error(latest.surrogate_rate, infinity);

  // 2. The error. The effective sample size (Kish) is m = (sum a)^2 / sum (a^2 / m_r).
  const double audited = total * total / inverse_size;
  // An audit of m points says nothing of errors rarer than about 1 / m. The factor is by trial.
  constexpr double rare_error = 1.2;
  // fom^2 = (V_pool + max(V_predicted, V_observed)) / P^2 + (rare_error / m * scale / G)^2
  const double fom = std::hypot(std::sqrt(pool_variance + std::max(predicted, observed)) / sum,
                                rare_error / audited * (latest.scale / latest.surrogate_rate));
  Estimate estimate = Estimate::with_relative_error(sum / total, fom);

  // 3. The stopping rule. Its thresholds were chosen by trial.
  constexpr int fewest_failures_seen = 3;
  estimate.may_stop =
      audited >= rule.fewest_audited && failures >= fewest_failures_seen && fom <= rule.share_of_target * target_fom;
  // Verdicts that lean one way show a boundary that is further off than the surrogate admits.
  // Too few failures in a long audit only make its predicted variance too large.
  constexpr int most_chi_square = 12;  // of one degree of freedom: about 3.5 standard errors
  constexpr double long_audit = 200;
  if (excess * excess > most_chi_square * excess_variance && (excess > 0 || audited < long_audit))
    estimate.may_stop = false;
  // A recent round that found far more has reached failures that the others have not.
  constexpr double higher_factor = 1.3;
  constexpr int standard_errors = 3, recent_rounds = 3;
  const auto is_far_higher = [&](const Round& round) {
    const double variance = round.pool_variance + std::max(round.predicted_variance, round.observed_variance);
    return round.failures > 0 &&
           round.estimate > higher_factor * estimate.p_fail + standard_errors * std::sqrt(variance);
  };
  if (std::any_of(rounds.end() - std::min<Index>(recent_rounds, std::ssize(rounds)), rounds.end(), is_far_higher))
    estimate.may_stop = false;
  return estimate;
}

}  // namespace yieldbench::audit
