#include "estimators/sampling/subset_chains.h"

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
  region.points = population.points();
  region.relative_variance = population.relative_variance();
  region.variance_of_mean = population.variance_of_mean();
  return region;
}

}  // namespace yieldbench
