#include "estimators/sampling/subset_chains.h"

#include <algorithm>
#include <deque>

#include "estimators/sampling/chain_states.h"
#include "support/math/statistics.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

/// The probability of each level within the one before. Set by hand, in the customary range of 0.1 to 0.3.
constexpr double level_share = 0.2;
/// The last level's samples are used one by one, so they get this many times as long to forget their shared parents.
constexpr int last_level_factor = 3;

class Population {
 public:
  Population(const Predictor& surrogate, const Device& device, const RandomStream& stream, Index count, Index dimension)
      : timer_(device.time_sampling()),
        stream_(stream),
        states_(make_chain_states(surrogate, device, stream, count, dimension)),
        ancestors_(first_indices(count)),
        drawn_(count) {}

  ChainStates& states() { return *states_; }
  const Indices& ancestors() const { return ancestors_; }

  /// Replaces the population by copies of the survivors.
  void refill(const Indices& survivors) {
    RandomSequence random(stream_.substream(drawn_));
    const Indices order = random.permutation(std::ssize(survivors));
    Indices parents(size()), ancestors(size());
    for (std::size_t i = 0; i < parents.size(); ++i) {
      parents[i] = survivors[order[i % order.size()]];
      ancestors[i] = ancestors_[parents[i]];
    }
    states_->resample(parents);
    ancestors_ = ancestors;
  }

  void step_below(double threshold) {
    const Index accepted = states_->step(std::exchange(drawn_, drawn_ + size()), step_size_, threshold);
    step_size_ = adapted_step_size(step_size_, static_cast<double>(accepted) / static_cast<double>(size()));
  }

  void describe(Region& region, Index kept_points) const {
    region.points = states_->points(first_indices(kept_points > 0 ? std::min(kept_points, size()) : size()));
    region.relative_variance = variance_from_ancestors(ancestors_, size());
    if (kept_points <= 0) region.variance_of_mean = variance_of_mean(region);
  }

 private:
  Index size() const { return std::ssize(ancestors_); }

  double variance_of_mean(const Region& region) const {
    const Samples& points = region.points;
    const Eigen::RowVectorXf mean = points.colwise().mean();
    Vector variances(points.cols()), family_sums(size());
    for (Index d = 0; d < points.cols(); ++d) {
      family_sums.setZero();
      for (Index i = 0; i < size(); ++i) family_sums[ancestors_[i]] += points(i, d) - mean[d];
      variances[d] = family_sums.squaredNorm();
    }
    // With few families their spread understates the error, as a sample's variance does.
    constexpr double least_divisor = 0.05;  // limits that correction to 20 times
    const auto count = static_cast<double>(size());
    return std::max(1 / count,
                    variances.mean() / (count * count * std::max(least_divisor, 1 - region.relative_variance)));
  }

  /// All of the chains' time but the surrogate's counts as sampling.
  ScopedTimer timer_;
  RandomStream stream_;
  std::unique_ptr<ChainStates> states_;
  Indices ancestors_;
  std::int64_t drawn_;
  double step_size_ = 0.6;  // the customary start for adaptive conditional sampling
};

}  // namespace

Samples KernelPredictor::operator()(const Samples& points) const {
  const ScopedTimer timer = device_.time_prediction();
  if (!evaluate_) evaluate_ = device_.evaluator_of(steps_, points.cols());
  return (*evaluate_)(points);
}

double variance_from_ancestors(const Indices& ancestors, Index population) {
  Vector shares = Vector::Zero(population);
  for (const Index ancestor : ancestors) shares[ancestor] += 1.0 / std::ssize(ancestors);
  // var(P) / P^2 = sum_a share_a^2 - 1 / N
  return std::max(0.0, shares.squaredNorm() - 1.0 / population);
}

Samples propose_step(const Samples& points, const Samples& noise, double size) {
  return static_cast<float>(std::sqrt(1 - size * size)) * points + static_cast<float>(size) * noise;
}

double adapted_step_size(double size, double acceptance, double gain) {
  return std::min(1.0, size * std::exp(gain * (acceptance - best_acceptance)));
}

Region explore_region(const Predictor& surrogate, Index dimension, const ChainSettings& settings, const Device& device,
                      const RandomStream& stream) {
  Population population(surrogate, device, stream, settings.chains, dimension);
  Region region{.threshold = infinity};
  for (bool last = settings.least_probability >= 1; !last;) {
    throw_if_interrupted();
    const double share_left = settings.least_probability / region.probability;
    const double threshold = std::max(0.0, population.states().quantile(std::clamp(share_left, level_share, 1.0)));
    const Indices survivors = population.states().below(threshold);
    if (survivors.empty() || region.probability < settings.negligible) {
      region.reached = false;
      break;
    }
    last = threshold == 0 || share_left >= level_share;
    region.threshold = threshold;
    // P(level) = P(level before) times the share that is below the new threshold.
    region.probability *= static_cast<double>(survivors.size()) / static_cast<double>(settings.chains);
    population.refill(survivors);
    for (int step = 0; step < settings.steps * (last ? last_level_factor : 1); ++step) population.step_below(threshold);
  }
  population.describe(region, settings.kept_points);
  return region;
}

Region explore_region_by_scale(const Predictor& surrogate, Index dimension, const ChainSettings& settings,
                               const Device& device, const RandomStream& stream) {
  // Set by hand. The floor on a level's fall in ln P keeps the next scale from jumping too far.
  constexpr double widest_scale = 4, least_fall = 0.5;
  constexpr Index fewest_survivors = 3;
  double scale = widest_scale, precision = 0;
  const Predictor scaled = [&](const Samples& points) { return surrogate(static_cast<float>(scale) * points); };
  Population population(scaled, device, stream, settings.chains, dimension);
  Region region;
  for (;;) {
    const Indices survivors = population.states().below(0);
    region.reached = std::ssize(survivors) >= fewest_survivors && region.probability >= negligible_probability;
    if (!region.reached) return region;
    const double share = static_cast<double>(survivors.size()) / static_cast<double>(settings.chains);
    region.probability *= share;
    population.refill(survivors);
    for (int step = 0; step < settings.steps * (scale == 1 ? last_level_factor : 1); ++step) population.step_below(0);
    if (scale == 1) break;
    // The logarithm of the probability is nearly linear in 1 / scale^2, so the last level's fall sets the next.
    const double next = 1 / (scale * scale);
    const double steepness = std::max(-std::log(share), least_fall) / (next - precision);
    precision = next;
    scale = std::max(1.0, 1 / std::sqrt(precision - std::log(level_share) / steepness));
    population.states().evaluate();
  }
  population.describe(region, settings.kept_points);
  return region;
}

Strata stratify_by_levels(const Predictor& surrogate, Index dimension, const ChainSettings& settings,
                          const Device& device, const RandomStream& stream) {
  // The earlier of these levels hold few failures, and need fewer samples.
  constexpr Index kept_levels = 6, whole_levels = 3, thinning = 4;
  Population population(surrogate, device, stream, settings.chains, dimension);
  std::deque<Strata> levels;
  double last_threshold = infinity;
  const auto keep = [&](const Indices& rows, double probability) {
    levels.push_back(
        {population.states().points(rows), Vector::Constant(std::ssize(rows), probability / settings.chains)});
    for (const Index i : rows) levels.back().ancestors.push_back(population.ancestors()[i]);
    levels.back().threshold = last_threshold;
    if (std::ssize(levels) > kept_levels) levels.pop_front();
  };
  for (double probability = 1;;) {
    throw_if_interrupted();
    const double threshold = population.states().quantile(level_share);
    const Indices survivors = population.states().below(threshold);
    if (threshold <= 0 || survivors.empty() || probability < negligible_probability) {
      keep(first_indices(settings.chains), probability);
      break;
    }
    keep(indices_where(settings.chains, [&](Index i) { return !std::ranges::binary_search(survivors, i); }),
         probability);
    last_threshold = threshold;
    probability *= static_cast<double>(survivors.size()) / static_cast<double>(settings.chains);
    population.refill(survivors);
    for (int step = 0; step < settings.steps; ++step) population.step_below(threshold);
  }
  Strata all{.points = Samples(0, dimension), .threshold = levels.front().threshold};
  for (Index k = 0; k < std::ssize(levels); ++k) {
    const Strata& level = levels[k];
    const Index stride = k + whole_levels < std::ssize(levels) ? thinning : 1;
    const Indices rows = indices_where(level.weights.size(), [&](Index i) { return i % stride == 0; });
    append_rows(all.points, rows_at(level.points, rows));
    append_rows<Vector>(all.weights, Vector::Constant(std::ssize(rows), level.weights.sum() / std::ssize(rows)));
    for (const Index i : rows) all.ancestors.push_back(level.ancestors[i]);
  }
  return all;
}

}  // namespace yieldbench
