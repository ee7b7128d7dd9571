#include "estimators/sampling/subset_simulation.h"

namespace yieldbench {
namespace {

/// The quantile of the values that are below the last threshold, or that threshold if none is.
double next_threshold(const Device& device, const Vector& values, double last, double share) {
  const Indices below = indices_where(values.size(), [&](Index i) { return values[i] < last || last == infinity; });
  return below.empty() ? last : device.quantile(values(below).cwiseMax(-1e300).cwiseMin(1e300), share);
}

/// The 97.5% point of Student's t, by Fisher's expansion. From 2 degrees of freedom on, it is good to 3%.
double student_quantile(double degrees) {
  return 1.959964 + (2.372272 + (2.822499 + 2.555850 / degrees) / degrees) / degrees;
}

}  // namespace

SubsetEstimator::SubsetEstimator(Simulate simulate, Device device, const RandomStream& stream, Settings settings)
    : simulate_(std::move(simulate)),
      device_(std::move(device)),
      draws_(stream.substream("draws")),
      random_(stream.substream("order")),
      settings_(settings) {}

Samples SubsetEstimator::normals(Index count) {
  return device_.normals(draws_, {std::exchange(drawn_, drawn_ + count), count}, settings_.dimension);
}

Margins SubsetEstimator::simulate(const Samples& points) {
  Margins margins = simulate_(points);
  simulations_ += points.rows();
  failures_ += margins.fails.count();
  return margins;
}

/// Sample i of the next level is a state of chain i mod chains. All chains step together, as one batch, and the step
/// adapts after each.
SubsetEstimator::Level SubsetEstimator::grow_chains(const Level& level, const Indices& seeds,
                                                    const Thresholds& thresholds) {
  const ScopedTimer timer = device_.time_sampling();
  const Index size = settings_.samples, chains = std::ssize(seeds);
  Level next = level;
  const auto copy_sample = [&](const Level& from, Index row, Index place) {
    next.points.row(place) = from.points.row(row);
    next.severity[place] = from.severity[row];
    next.guidance[place] = from.guidance[row];
    next.simulation_failed[place] = from.simulation_failed[row];
  };
  const Indices order = random_.permutation(chains);
  for (Index i = 0; i < chains; ++i) copy_sample(level, seeds[order[i]], i);
  for (Index i = 0; i < size; ++i) next.ancestors[i] = level.ancestors[seeds[order[i % chains]]];
  for (Index place = chains, step = 1; place < size; place += chains, ++step) {
    const Index count = std::min(chains, size - place);
    // The two kinds of sample may need very different steps. They take turns, since a step that depended on the sample
    // would not leave the density invariant.
    const bool suits_guide = thresholds.guidance > -infinity && step % 2 == 0;
    double& step_size = step_sizes_[suits_guide ? 1 : 0];
    const Level trial =
        evaluate(propose_step(next.points.middleRows(place - chains, count), normals(count), step_size));
    double accepted = 0, proposed = 0;
    for (Index i = 0; i < count; ++i) {
      const bool moves = thresholds.admit(trial, i),
                 counts = (next.guidance[place - chains + i] < thresholds.guidance) == suits_guide;
      copy_sample(moves ? trial : next, moves ? i : place - chains + i, place + i);
      proposed += counts ? 1 : 0;
      accepted += counts && moves ? 1 : 0;
    }
    // A plateau leaves few chains, whose acceptance in one step is mostly chance.
    constexpr int proposals_for_full_gain = 50;
    const double gain = std::min(1.0, proposed / proposals_for_full_gain) / std::sqrt(step);
    if (proposed > 0) step_size = adapted_step_size(step_size, accepted / proposed, gain);
  }
  return next;
}

void SubsetEstimator::conclude(const Level& level, double probability) {
  if (std::exchange(starts_new_mean_, false))
    count_ = sum_ = sum_of_squares_ = inner_variance_ = fourth_powers_ = from_failed_simulations_ = 0;
  ++count_;
  const Indices failing = indices_where(settings_.samples, [&](Index i) { return level.severity[i] < 0; });
  step_sizes_.fill(first_step_size);
  last_failures_ = rows_at(level.points, failing);
  if (failing.empty()) return;
  Indices ancestors;
  for (const Index i : failing) ancestors.push_back(level.ancestors[i]);
  const double each = probability / static_cast<double>(settings_.samples), rate = each * std::ssize(failing);
  sum_ += rate;
  sum_of_squares_ += rate * rate;
  inner_variance_ += rate * rate * variance_from_ancestors(ancestors, settings_.samples);
  Vector families = Vector::Zero(settings_.samples);
  for (const Index ancestor : ancestors) families[ancestor] += each;
  fourth_powers_ += families.array().pow(4).sum();
  from_failed_simulations_ += each * level.simulation_failed(failing).count();
}

void SubsetEstimator::enlarge_if_erratic(std::int64_t simulations) {
  // Set by hand: a run is erratic from this relative variance on, and `spare` allows for the next one costing more.
  constexpr double erratic_variance = 0.2, usual_growth = 3, spare = 1.2;
  if (count_ == 0 || (sum_ > 0 && inner_variance_ < erratic_variance * sum_of_squares_)) return;
  const double affordable = simulations * count_ / (spare * (simulations_ - simulations_before_mean_));
  if (affordable < usual_growth) return;
  // A last step takes all that is left, since a run that is cut short is lost.
  settings_.samples =
      static_cast<Index>(settings_.samples * (affordable < 3 * usual_growth ? affordable : usual_growth));
  simulations_before_mean_ = simulations_;
  starts_new_mean_ = true;
}

Estimate SubsetEstimator::estimate() const {
  constexpr int fewest_runs = 5;  // set by hand: the variance of fewer is too noisy to use
  if (!(sum_ > 0)) return {};
  const double between_runs =
      count_ < fewest_runs ? 0 : (sum_of_squares_ - sum_ * sum_ / count_) * count_ / (count_ - 1);
  Estimate estimate =
      Estimate::with_relative_error(sum_ / count_, std::sqrt(std::max(inner_variance_, between_runs)) / sum_);
  // The variance is a sum of the families' squares. Where a few make up most of it, it is itself uncertain, and has
  // Satterthwaite's degrees of freedom.
  const double degrees = std::max(2.0, inner_variance_ * inner_variance_ / fourth_powers_);
  estimate.ci95 = Estimate::with_relative_error(sum_ / count_,
                                                estimate.fom * student_quantile(degrees) / student_quantile(infinity))
                      .ci95;
  if (failures_ == simulations_) estimate = Estimate::from_counts(failures_, simulations_);
  estimate.may_stop = simulations_ >= fewest_samples && failures_ >= fewest_failures;
  estimate.failed_simulation_share = from_failed_simulations_ / sum_;
  return estimate;
}

SubsetEstimator::Level SubsetSimulation::evaluate(Samples points) {
  const Margins margins = simulate(points);
  if (!severity_) severity_.emplace(margins);
  Vector guidance = guide_ ? Vector(guide_(points).cast<double>()) : Vector::Zero(points.rows());
  return {std::move(points), (*severity_)(margins), std::move(guidance), rows_with_nan(margins.values)};
}

bool SubsetSimulation::run_once() {
  const Index size = settings().samples;
  Level level = evaluate(normals(size));
  level.ancestors = first_indices(size);
  double probability = 1;
  Thresholds thresholds;
  while (probability >= negligible_probability) {
    // The next threshold is a quantile of this level's margins, and not below 0.
    thresholds = {
        std::max(0.0, next_threshold(device(), level.severity, thresholds.severity, settings().level_share)),
        guide_ ? next_threshold(device(), level.guidance, thresholds.guidance, settings().level_share) : -infinity};
    const Indices seeds = indices_where(size, [&](Index i) { return thresholds.admit(level, i); });
    // On a plateau no sample is below the quantile, and this level's failures are all that there is to count.
    if ((level.severity.array() < 0).count() >= settings().level_share * size || seeds.empty() ||
        std::ssize(seeds) == size) {
      conclude(level, probability);
      return true;
    }
    // P(next level) = P(this one) times the share below the threshold. Chains from those samples refill the level.
    probability *= static_cast<double>(seeds.size()) / static_cast<double>(size);
    level = grow_chains(level, seeds, thresholds);
  }
  conclude(level, probability);
  return has_seen_failure();
}

}  // namespace yieldbench
