#include "estimators/core/method.h"
#include "estimators/sampling/severity.h"
#include "estimators/sampling/subset_chains.h"

namespace yieldbench {
namespace {

/// The samples of one level. A founder is the sample of the first level that one descends from.
struct Level {
  Samples points;
  Vector severity;
  Flags simulation_failed;
  Indices founders;
};

/// One whole subset simulation.
struct Descent {
  double p_fail = 0;
  double relative_variance = 0;
  double failed_simulation_share = 0;
  bool is_negligible = false;
};

class SubsetSimulation {
 public:
  explicit SubsetSimulation(Run& run)
      : run_(run),
        size_(run.options.count("samples")),
        level_share_(run.options.real("level_share")),
        random_(run.random.substream("order")) {}

  Descent descend() {
    Level level = simulate(normals(size_));
    level.founders = first_indices(size_);
    double probability = 1;
    for (step_size_ = 0.6;;) {
      const double threshold = quantile(level.severity.cwiseMax(-1e300).cwiseMin(1e300), level_share_);
      const Indices seeds = indices_where(size_, [&](Index i) { return level.severity[i] < std::max(threshold, 0.0); });
      // On a plateau no sample is below the quantile, and this level's failures are all that there is to count.
      if (threshold <= 0 || seeds.empty()) return conclude(level, probability);
      probability *= static_cast<double>(seeds.size()) / static_cast<double>(size_);
      if (probability < negligible_probability) return {.is_negligible = true};
      level = grow_chains(level, seeds, threshold);
    }
  }

 private:
  Samples normals(Index count) {
    return run_.device.normals(run_.random.substream("draws"), {std::exchange(drawn_, drawn_ + count), count},
                               run_.dimension());
  }

  Level simulate(Samples points) {
    const Margins margins = run_.simulator.evaluate(points);
    if (!severity_) severity_.emplace(margins);
    return {std::move(points), (*severity_)(margins), rows_with_nan(margins.values)};
  }

  static void copy_sample(const Level& from, Index row, Level& to, Index place) {
    to.points.row(place) = from.points.row(row);
    to.severity[place] = from.severity[row];
    to.simulation_failed[place] = from.simulation_failed[row];
  }

  /// Sample i of the next level is a state of chain i mod chains. The step adapts after each group of chains.
  Level grow_chains(const Level& level, const Indices& seeds, double threshold) {
    const Index chains = std::ssize(seeds), group = std::max<Index>(1, chains / 10);
    Level next = level;
    const Indices order = random_.permutation(chains);
    for (Index i = 0; i < chains; ++i) copy_sample(level, seeds[order[i]], next, i);
    for (Index i = 0; i < size_; ++i) next.founders[i] = level.founders[seeds[order[i % chains]]];
    for (Index first = 0; first < chains; first += group) {
      double accepted = 0, proposed = 0;
      for (Index place = first + chains; place < size_; place += chains) {
        const Index count = std::min({group, chains - first, size_ - place});
        const Level trial =
            simulate(propose_step(next.points.middleRows(place - chains, count), normals(count), step_size_));
        for (Index i = 0; i < count; ++i) {
          const bool moves = trial.severity[i] < threshold;
          copy_sample(moves ? trial : next, moves ? i : place - chains + i, next, place + i);
          accepted += moves ? 1 : 0;
        }
        proposed += static_cast<double>(count);
      }
      const Index groups_done = first / group + 1;
      if (proposed > 0)
        step_size_ =
            std::min(1.0, step_size_ * std::exp((accepted / proposed - best_acceptance) / std::sqrt(groups_done)));
    }
    return next;
  }

  Descent conclude(const Level& level, double probability) const {
    const Indices failing = indices_where(size_, [&](Index i) { return level.severity[i] < 0; });
    if (failing.empty()) return {};
    Indices founders;
    for (const Index i : failing) founders.push_back(level.founders[i]);
    const auto failures = static_cast<double>(failing.size());
    return {probability * failures / static_cast<double>(size_), variance_from_founders(founders, size_),
            static_cast<double>(level.simulation_failed(failing).count()) / failures};
  }

  Run& run_;
  Index size_;
  double level_share_;
  RandomSequence random_;
  std::optional<Severity> severity_;
  std::int64_t drawn_ = 0;
  double step_size_ = 0;
};

/// One descent rarely reaches the figure of merit, so independent ones are averaged.
void average_descents(Run& run) {
  SubsetSimulation simulation(run);
  double sum = 0, sum_of_squares = 0, inner_variance = 0, from_failed_simulations = 0;
  for (int count = 1; !run.converged(); ++count) {
    const Descent descent = simulation.descend();
    if (descent.is_negligible && run.simulator.failures_seen() == 0) return;
    sum += descent.p_fail;
    sum_of_squares += descent.p_fail * descent.p_fail;
    inner_variance += descent.p_fail * descent.p_fail * descent.relative_variance;
    from_failed_simulations += descent.p_fail * descent.failed_simulation_share;
    const double scatter = count < 5 ? 0 : (sum_of_squares - sum * sum / count) * count / (count - 1);
    Estimate estimate = Estimate::with_relative_error(sum / count, std::sqrt(std::max(inner_variance, scatter)) / sum);
    if (sum == count) estimate = Estimate::from_counts(run.simulator.used(), run.simulator.used());
    estimate.may_stop = run.simulator.used() >= fewest_samples && run.simulator.failures_seen() >= fewest_failures;
    if (sum > 0) estimate.failed_simulation_share = from_failed_simulations / sum;
    run.report(estimate);
  }
}

const RegisterEstimator subset{{
    .name = "subset",
    .summary = "a product of conditional probabilities, with Markov chains from level to level",
    .citation =
        "Au and Beck, Probabilistic Engineering Mechanics 16(4), 2001, with the chain of Papaioannou et al., 41, 2015",
    .fidelity = Fidelity::textbook,
    .options = {Option::count("samples", 1000, "at each level", 50),
                Option::real("level_share", 0.1, "the probability of each level within the one before", 0.02, 0.5)},
    .departures =
        {"Independent runs are averaged until the figure of merit is met.",
         "The usual variance formula ignores the correlation between levels, and runs low. Ours comes from the "
         "chains' family trees or, if that is larger, from the spread of five or more runs."},
    .default_budget = 300'000,
    .run = average_descents,
}};

}  // namespace
}  // namespace yieldbench
