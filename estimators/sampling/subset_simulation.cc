#include "estimators/sampling/subset_simulation.h"

namespace yieldbench {
namespace {

/// The quantile of the values that are below the last threshold, or that threshold if none is.
double next_threshold(const Vector& values, double last, double share) {
  const Indices below = indices_where(values.size(), [&](Index i) { return values[i] < last || last == infinity; });
  return below.empty() ? last : quantile(values(below).cwiseMax(-1e300).cwiseMin(1e300), share);
}

}  // namespace

SubsetSimulation::SubsetSimulation(std::function<Margins(const Samples&)> simulate, Device device,
                                   const RandomStream& stream, Settings settings)
    : simulate_(std::move(simulate)),
      device_(std::move(device)),
      draws_(stream.substream("draws")),
      random_(stream.substream("order")),
      settings_(std::move(settings)) {}

bool SubsetSimulation::descend() {
  const Index size = settings_.samples;
  Level level = simulate(normals(size));
  level.founders = first_indices(size);
  double probability = 1;
  Thresholds thresholds;
  for (step_size_ = 0.6; probability >= negligible_probability;) {
    thresholds = {std::max(0.0, next_threshold(level.severity, thresholds.severity, settings_.level_share)),
                  settings_.guide ? next_threshold(level.guidance, thresholds.guidance, settings_.level_share) : -infinity};
    const Indices seeds = indices_where(size, [&](Index i) { return thresholds.admit(level, i); });
    // On a plateau no sample is below the quantile, and this level's failures are all that there is to count.
    if ((level.severity.array() < 0).count() >= settings_.level_share * size || seeds.empty() || std::ssize(seeds) == size) {
      conclude(level, probability);
      return true;
    }
    probability *= static_cast<double>(seeds.size()) / static_cast<double>(size);
    level = grow_chains(level, seeds, thresholds);
  }
  conclude(level, probability);
  return failures_ > 0;
}

Samples SubsetSimulation::normals(Index count) {
  return device_.normals(draws_, {std::exchange(drawn_, drawn_ + count), count}, settings_.dimension);
}

SubsetSimulation::Level SubsetSimulation::simulate(Samples points) {
  const Margins margins = simulate_(points);
  simulations_ += points.rows();
  failures_ += margins.fails.count();
  if (!severity_) severity_.emplace(margins);
  Vector guidance = settings_.guide ? Vector(settings_.guide(points).cast<double>()) : Vector::Zero(points.rows());
  return {std::move(points), (*severity_)(margins), std::move(guidance), rows_with_nan(margins.values)};
}

/// Sample i of the next level is a state of chain i mod chains. All chains step together, as one batch, and the step
/// adapts after each.
SubsetSimulation::Level SubsetSimulation::grow_chains(const Level& level, const Indices& seeds, const Thresholds& thresholds) {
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
  for (Index i = 0; i < size; ++i) next.founders[i] = level.founders[seeds[order[i % chains]]];
  for (Index place = chains, step = 1; place < size; place += chains, ++step) {
    const Index count = std::min(chains, size - place);
    const Level trial = simulate(propose_step(next.points.middleRows(place - chains, count), normals(count), step_size_));
    double accepted = 0;
    for (Index i = 0; i < count; ++i) {
      const bool moves = thresholds.admit(trial, i);
      copy_sample(moves ? trial : next, moves ? i : place - chains + i, place + i);
      accepted += moves ? 1 : 0;
    }
    step_size_ = std::min(1.0, step_size_ * std::exp((accepted / count - best_acceptance) / std::sqrt(step)));
  }
  return next;
}

void SubsetSimulation::conclude(const Level& level, double probability) {
  ++count_;
  const Indices failing = indices_where(settings_.samples, [&](Index i) { return level.severity[i] < 0; });
  if (failing.empty()) return;
  Indices founders;
  for (const Index i : failing) founders.push_back(level.founders[i]);
  const double each = probability / static_cast<double>(settings_.samples), rate = each * std::ssize(failing);
  sum_ += rate;
  sum_of_squares_ += rate * rate;
  inner_variance_ += rate * rate * variance_from_founders(founders, settings_.samples);
  from_failed_simulations_ += each * level.simulation_failed(failing).count();
}

Estimate SubsetSimulation::estimate() const {
  if (!(sum_ > 0)) return {};
  const double scatter = count_ < 5 ? 0 : (sum_of_squares_ - sum_ * sum_ / count_) * count_ / (count_ - 1);
  Estimate estimate = Estimate::with_relative_error(sum_ / count_, std::sqrt(std::max(inner_variance_, scatter)) / sum_);
  if (failures_ == simulations_) estimate = Estimate::from_counts(failures_, simulations_);
  estimate.may_stop = simulations_ >= fewest_samples && failures_ >= fewest_failures;
  estimate.failed_simulation_share = from_failed_simulations_ / sum_;
  return estimate;
}

}  // namespace yieldbench
