#include "estimators/sampling/failure_set.h"

#include "estimators/presampling/minimum_norm.h"
#include "estimators/sampling/failure_mixture.h"

namespace yieldbench {
namespace {

/// Reduced failures of one region coincide. Counting each once keeps a region that was sampled often from being
/// sampled ever more, at the cost of the others.
Samples without_repeats(const Samples& centres) {
  constexpr double same_squared_distance = 0.1;  // set by hand: unit Gaussians 0.3 sigma apart are nearly alike
  const Matrix points = centres.transpose().cast<double>();
  Indices kept;
  for (const Index i : ascending_order(points.colwise().squaredNorm())) {
    const auto is_near = [&](Index j) { return (points.col(i) - points.col(j)).squaredNorm() < same_squared_distance; };
    if (std::ranges::none_of(kept, is_near)) kept.push_back(i);
  }
  return rows_at(centres, kept);
}

}  // namespace

FailureSet::FailureSet(Run& run, History presamples, bool reduces)
    : run_(run), history_(std::move(presamples)), centres_(history_.failures()) {
  if (reduces) learn();
}

FailureSet::FailureSet(Run& run, History presamples)
    : FailureSet(run, std::move(presamples), run.options.flag("subspace")) {
  // Where the nominal point fails it is the likeliest, and leads to no boundary.
  const bool nominal_fails = (centres_.rowwise().squaredNorm().array() == 0).any();
  is_refined_ = !is_reduced() && run.options.count("refine") > 0 && !nominal_fails;
  if (is_refined_) centres_ = minimise_norms(run, history_, run.options.count("refine"));
}

void FailureSet::learn() {
  const ScopedTimer timer = run_.time_training();
  subspace_.emplace(history_);
  learnt_from_ = history_.size();
  const Indices failing = indices_where(history_.size(), [&](Index i) { return history_.fails()[i]; });
  centres_ =
      without_repeats(subspace_->reduce(rows_at(history_.points(), failing), rows_at(history_.margins(), failing)));
}

Samples FailureSet::centres_in(const WeightedBatch& batch) const {
  const Indices failing = batch.margins.failing_rows();
  const Samples failures = rows_at(batch.points, failing);
  return subspace_ ? subspace_->reduce(failures, rows_at(batch.margins.values, failing)) : failures;
}

void FailureSet::add(const WeightedBatch& batch, Index most) {
  const ScopedTimer timer = run_.time_training();
  append_rows(centres_, centres_in(batch));
  if (subspace_) {
    centres_ = without_repeats(centres_);
    // A cost cap: more rows than this teach the trend little, and only slow it.
    constexpr Index base_rows = 3000, rows_per_variable = 2;
    if (history_.size() < base_rows + rows_per_variable * run_.dimension()) history_.add(batch.points, batch.margins);
    // To save time, a refit waits until the history has grown by half.
    if (2 * history_.size() >= 3 * learnt_from_) learn();
  }
  centres_ = likeliest_failures(centres_, most, run_.device);
}

std::vector<Option> failure_set_options() { return {refine_option(), subspace_option()}; }

Vector nearest_of(const Samples& points) {
  Index nearest = 0;
  points.rowwise().squaredNorm().minCoeff(&nearest);
  return points.row(nearest).cast<double>();
}

bool fails_at(Run& run, const Vector& point) {
  return run.simulator.evaluate(point.transpose().cast<float>()).fails[0];
}

void check_opposite_side(Run& run, const Vector& shift) {
  constexpr double overshoot = 1.15;  // set by hand, to catch an opposite region that is a little further out
  if (shift.norm() < 1 || !fails_at(run, -overshoot * shift)) return;
  run.doubt(
      "the point opposite this method's one shift fails too, so it misses a second failure region. "
      "Use a method for several regions, such as efial or subset.");
}

Vector bisect(Run& run, Vector passing, Vector failing, int steps) {
  for (int step = 0; step < steps; ++step) {
    const Vector middle = (passing + failing) / 2;
    (fails_at(run, middle) ? failing : passing) = middle;
  }
  return failing;
}

}  // namespace yieldbench
