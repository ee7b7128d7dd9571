#include "estimators/sampling/subset_chains.h"

#include <deque>

#include "support/interrupt.h"
#include "support/statistics.h"

namespace yieldbench {
namespace {

constexpr double level_share = 0.2;

class Population {
 public:
  Population(const Predictor& surrogate, const Device& device, const RandomStream& stream, Index count, Index dimension)
      : surrogate_(surrogate),
        device_(device),
        stream_(stream),
        points_(device.normals(stream, {0, count}, dimension)),
        values_(surrogate(points_).col(0).cast<double>()),
        founders_(first_indices(count)),
        drawn_(count) {}

  const Samples& points() const { return points_; }
  const Vector& values() const { return values_; }
  const Indices& founders() const { return founders_; }

  /// For when the function has changed.
  void evaluate() { values_ = surrogate_(points_).col(0).cast<double>(); }

  /// Replaces the population by copies of the survivors.
  void refill(const Indices& survivors) {
    RandomSequence random(stream_.substream(drawn_));
    const Indices order = random.permutation(std::ssize(survivors));
    Indices parents(points_.rows()), founders(points_.rows());
    for (std::size_t i = 0; i < parents.size(); ++i) {
      parents[i] = survivors[order[i % order.size()]];
      founders[i] = founders_[parents[i]];
    }
    points_ = rows_at(points_, parents);
    values_ = rows_at(values_, parents);
    founders_ = founders;
  }

  void step_below(double threshold) {
    const Index count = points_.rows();
    const Samples moved = propose_step(points_, device_.normals(stream_, {drawn_, count}, points_.cols()), step_size_);
    drawn_ += count;
    const Vector moved_values = surrogate_(moved).col(0).cast<double>();
    const Indices accepted = indices_where(count, [&](Index i) { return moved_values[i] < threshold; });
    for (Index d = 0; d < points_.cols(); ++d) {
      for (const Index i : accepted) points_(i, d) = moved(i, d);
    }
    values_(accepted) = moved_values(accepted);
    const double acceptance = static_cast<double>(accepted.size()) / static_cast<double>(count);
    step_size_ = std::min(1.0, step_size_ * std::exp(acceptance - best_acceptance));
  }

  double relative_variance() const { return variance_from_founders(founders_, points_.rows()); }

  void describe(Region& region) const {
    region.points = points_;
    region.relative_variance = relative_variance();
    region.variance_of_mean = variance_of_mean();
  }

  double variance_of_mean() const {
    const Eigen::RowVectorXf mean = points_.colwise().mean();
    Vector variances(points_.cols()), family_sums(points_.rows());
    for (Index d = 0; d < points_.cols(); ++d) {
      family_sums.setZero();
      for (Index i = 0; i < points_.rows(); ++i) family_sums[founders_[i]] += points_(i, d) - mean[d];
      variances[d] = family_sums.squaredNorm();
    }
    // With few families their spread understates the error, as a sample's variance does.
    const auto count = static_cast<double>(points_.rows());
    return std::max(1 / count, variances.mean() / (count * count * std::max(0.05, 1 - relative_variance())));
  }

 private:
  const Predictor& surrogate_;
  const Device& device_;
  RandomStream stream_;
  Samples points_;
  Vector values_;
  Indices founders_;
  std::int64_t drawn_;
  double step_size_ = 0.6;
};

}  // namespace

double variance_from_founders(const Indices& founders, Index population) {
  Vector shares = Vector::Zero(population);
  for (const Index founder : founders) shares[founder] += 1.0 / std::ssize(founders);
  return std::max(0.0, shares.squaredNorm() - 1.0 / population);
}

Samples propose_step(const Samples& points, const Samples& noise, double size) {
  return static_cast<float>(std::sqrt(1 - size * size)) * points + static_cast<float>(size) * noise;
}

Region explore_region(const Predictor& surrogate, Index dimension, const ChainSettings& settings, const Device& device,
                      const RandomStream& stream) {
  Population population(surrogate, device, stream, settings.chains, dimension);
  Region region{.threshold = infinity};
  for (bool last = settings.least_probability >= 1; !last;) {
    throw_if_interrupted();
    const double share_left = settings.least_probability / region.probability;
    const double threshold = std::max(0.0, quantile(population.values(), std::clamp(share_left, level_share, 1.0)));
    const Indices survivors =
        indices_where(settings.chains, [&](Index i) { return population.values()[i] < threshold; });
    if (survivors.empty() || region.probability < negligible_probability) {
      region.reached = false;
      break;
    }
    last = threshold == 0 || share_left >= level_share;
    region.threshold = threshold;
    region.probability *= static_cast<double>(survivors.size()) / static_cast<double>(settings.chains);
    population.refill(survivors);
    // The last level's samples are used one by one, so they get longer to forget their shared parents.
    for (int step = 0; step < settings.steps * (last ? 3 : 1); ++step) population.step_below(threshold);
  }
  population.describe(region);
  return region;
}

Region explore_region_by_scale(const Predictor& surrogate, Index dimension, const ChainSettings& settings,
                               const Device& device, const RandomStream& stream) {
  constexpr double widest_scale = 4, least_fall = 0.5;
  double scale = widest_scale, precision = 0;
  const Predictor scaled = [&](const Samples& points) { return surrogate(static_cast<float>(scale) * points); };
  Population population(scaled, device, stream, settings.chains, dimension);
  Region region;
  for (;;) {
    const Indices survivors = indices_where(settings.chains, [&](Index i) { return population.values()[i] < 0; });
    region.reached = std::ssize(survivors) >= 3 && region.probability >= negligible_probability;
    if (!region.reached) return region;
    const double share = static_cast<double>(survivors.size()) / static_cast<double>(settings.chains);
    region.probability *= share;
    population.refill(survivors);
    for (int step = 0; step < settings.steps * (scale == 1 ? 3 : 1); ++step) population.step_below(0);
    if (scale == 1) break;
    // The logarithm of the probability is nearly linear in 1 / scale^2, so the last level's fall sets the next.
    const double next = 1 / (scale * scale);
    const double steepness = std::max(-std::log(share), least_fall) / (next - precision);
    precision = next;
    scale = std::max(1.0, 1 / std::sqrt(precision - std::log(level_share) / steepness));
    population.evaluate();
  }
  population.describe(region);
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
        {rows_at(population.points(), rows), Vector::Constant(std::ssize(rows), probability / settings.chains)});
    for (const Index i : rows) levels.back().founders.push_back(population.founders()[i]);
    levels.back().threshold = last_threshold;
    if (std::ssize(levels) > kept_levels) levels.pop_front();
  };
  for (double probability = 1;;) {
    throw_if_interrupted();
    const double threshold = quantile(population.values(), level_share);
    const auto survives = [&](Index i) { return population.values()[i] < threshold; };
    const Indices survivors = indices_where(settings.chains, survives);
    if (threshold <= 0 || survivors.empty() || probability < negligible_probability) {
      keep(first_indices(settings.chains), probability);
      break;
    }
    keep(indices_where(settings.chains, std::not_fn(survives)), probability);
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
    for (const Index i : rows) all.founders.push_back(level.founders[i]);
  }
  return all;
}

}  // namespace yieldbench
