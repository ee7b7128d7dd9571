#include "estimators/audit/rounds.h"

#include "estimators/sampling/resampling.h"

namespace yieldbench::audit {
namespace {

/// Each pool point's chance of being audited. None is zero, so no error of the surrogate is out of the audit's reach.
Vector audit_chances(const Pool& pool) {
  const Eigen::ArrayXd weights = pool.weights, chances = pool.chances, doubt = chances * (1 - chances);
  // Points far likelier than any failure would otherwise take the whole of the parts that use this.
  const Eigen::ArrayXd capped = weights.min(30 * pool.rate() / weights.size());
  Eigen::ArrayXd mixed = Eigen::ArrayXd::Zero(weights.size());
  const auto add = [&](double share, const Eigen::ArrayXd& part) {
    if (part.sum() > 0) mixed += share / part.sum() * part;
  };
  // While a round's error would dwarf the rate anyway, learning is all that it is good for.
  const bool is_learning = (weights * doubt.sqrt()).sum() > 5 * pool.rate();
  add(is_learning ? 0.15 : 0.55,
      weights * doubt.sqrt());                   // the least variance, if the surrogate is right about its own error
  add(is_learning ? 0.7 : 0.2, capped * doubt);  // where it learns the most
  add(0.1, weights * chances);                   // failures that it is sure of
  add(0.15, capped);                             // and passes that it is sure of
  add(1e-3, Eigen::ArrayXd::Ones(weights.size()));
  return mixed / mixed.sum();
}

}  // namespace

Round audit_pool(const Pool& pool, Index count, History& history, const RandomStream& stream) {
  const Eigen::ArrayXd weights = pool.weights, chances = pool.chances, picks = audit_chances(pool);
  Round round{.surrogate_rate = pool.rate(), .simulations = static_cast<double>(count)};
  round.pool_variance =
      std::max(0.0, (weights * chances).square().sum() - std::pow(round.surrogate_rate, 2) / weights.size());
  round.predicted_variance = (weights.square() * chances * (1 - chances) / picks).sum() / count;

  const Indices chosen = resample_systematically(picks, count, RandomSequence(stream).uniform());
  const Flags fails = history.simulate(rows_at(pool.points, chosen)).fails;
  const Eigen::ArrayXd corrections = weights(chosen) * (fails.cast<double>() - chances(chosen)) / picks(chosen);
  round.estimate = round.surrogate_rate + corrections.mean();
  round.observed_variance = corrections.square().mean() / count;
  round.failures = static_cast<double>(fails.count());
  round.excess_failures = round.failures - chances(chosen).sum();
  round.excess_variance = (chances(chosen) * (1 - chances(chosen))).sum();
  return round;
}

Estimate combine_rounds(const std::vector<Round>& rounds, double target_fom) {
  constexpr double same_rate_within = 1.5, fewest_audited = 32;
  /// The error, per simulation and relative to the rate, that is allowed for even where the surrogate expects none.
  constexpr double unmodelled_error = 0.25;
  const double latest = rounds.back().surrogate_rate;
  double total = 0, sum = 0, pool_variance = 0, predicted = 0, observed = 0, concentration = 0, failures = 0;
  double excess = 0, excess_variance = 0;
  for (auto round = rounds.rbegin(); round != rounds.rend(); ++round) {
    if (!(std::abs(std::log(round->surrogate_rate / latest)) <= std::log(same_rate_within))) break;
    // Known before the round was audited, so that the weight does not depend on its outcome.
    const double weight = 1 / ((round->predicted_variance + round->pool_variance) / std::pow(round->surrogate_rate, 2) +
                               unmodelled_error * unmodelled_error / round->simulations);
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
  if (!(sum > 0)) return Estimate::with_relative_error(latest, infinity);
  const double audited = total * total / concentration;
  // An audit of m points says nothing of errors rarer than about 1 / m.
  const double fom = std::hypot(std::sqrt(pool_variance + std::max(predicted, observed)) / sum, 1.2 / audited);
  Estimate estimate = Estimate::with_relative_error(sum / total, fom);
  // Stopping at the first dip under the target would favour runs whose variance is underrated.
  estimate.may_stop = audited >= fewest_audited && failures >= 3 && fom <= 0.85 * target_fom;
  // Verdicts that lean one way show a boundary that is further off than the surrogate admits.
  if (excess * excess > 12 * excess_variance) estimate.may_stop = false;
  return estimate;
}

}  // namespace yieldbench::audit
