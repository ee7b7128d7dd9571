#include "problems/simulator.h"

#include <span>

#include "problems/model.h"
#include "support/system/interrupt.h"
#include "support/system/stopwatch.h"

namespace yieldbench {

Simulator::Simulator(const Problem& problem, Model& model, Device device, std::int64_t budget, Observer observer)
    : problem_(problem),
      model_(model),
      device_(std::move(device)),
      budget_(budget),
      observer_(std::move(observer)),
      layout_(model.layout().value_or(SampleLayout{problem.dimension()})),
      account_{.simulations = Indices(layout_.corners), .failures_seen = Indices(layout_.corners)},
      failed_simulations_fail_(problem.on_error != ErrorPolicy::pass) {}

Index Simulator::limits() const { return std::ssize(problem_.limits); }

Flags Simulator::verdicts_of(const Matrix& margins) const {
  return (margins.array() < 0).rowwise().any() ||
         (rows_with_nan(margins) && Flags::Constant(margins.rows(), failed_simulations_fail_));
}

std::int64_t Simulator::affordable(std::int64_t wanted) const {
  if (remaining() <= 0) throw BudgetExhausted();
  return std::min(wanted, remaining());
}

void Simulator::charge(std::int64_t samples) {
  throw_if_interrupted();
  if (samples > remaining()) throw BudgetExhausted();
  used_ += samples;  // before the call: a crashed simulation is still paid for
  constexpr std::int64_t workers = 64;
  ++account_.batches;
  account_.rounds_on_64_workers += (samples + workers - 1) / workers;
  account_.ended = account_.ended_without_value = 0;
}

void Simulator::record(std::int64_t failures, std::int64_t failed_simulations) {
  failures_seen_ += failures;
  failed_simulations_ += failed_simulations;
  if (failed_simulations > 0 && problem_.on_error == ErrorPolicy::abort) abort_on_error(model_.first_error());
}

Margins Simulator::evaluate(const Samples& samples) {
  if (samples.cols() != dimension() || !samples.allFinite()) {
    throw RunError("the method asked for a sample that is not {} finite numbers", dimension());
  }
  return simulate(layout_.from_one_table(samples));
}

Margins Simulator::simulate(const SampleBatch& batch) {
  Margins margins = simulate_as_given(batch);
  if (steps_around_ && margins.values.hasNaN()) step_around(batch, margins);
  return margins;
}

void Simulator::step_around(const SampleBatch& batch, Margins& margins) {
  // In sigma. Each step also goes outwards, so that a sample at the edge of a region stays in it.
  constexpr std::array steps{1e-3F, 1e-2F, 3e-3F, 1e-2F};
  // While no neighbour has been solved, there is only a region, and few of its samples are worth a try.
  constexpr std::int64_t tried_at_first = 4, tried_one_in = 8;
  const bool has_scattered = account_.scattered > 0;
  Indices left = indices_where(batch.size(), [&](Index i) {
    if (!margins.simulation_failed(i)) return false;
    const std::int64_t before = account_.in_regions++;
    return has_scattered || before < tried_at_first || before % tried_one_in == 0;
  });
  const Index variables = layout_.variables;
  for (const float step : std::span(steps).first(has_scattered ? 4 : 2)) {
    if (left.empty() || std::ssize(left) > remaining()) return;
    SampleBatch near = batch.rows(left);
    near.draw_scales = Vector::Constant(near.size(), SampleBatch::probe);
    near.points.leftCols(variables) += step * (near.points.leftCols(variables) +
                                               Device::cpu().normals(RandomStream(used_), {0, near.size()}, variables))
                                                  .eval();
    const Margins found = simulate_as_given(near);
    Indices unsolved;
    for (Index j = 0; j < near.size(); ++j) {
      if (found.simulation_failed(j)) {
        unsolved.push_back(left[j]);
        continue;
      }
      margins.values.row(left[j]) = found.values.row(j);
      margins.fails[left[j]] = found.fails[j];
      --account_.in_regions;
      ++account_.scattered;
      // Three standard deviations of the squared radius, and a failure's five sigma.
      if (near.points.row(j).head(variables).squaredNorm() < variables + 3 * std::sqrt(2 * variables) + 25)
        ++account_.scattered_near_nominal;
    }
    left = unsolved;
  }
}

Margins Simulator::simulate_as_given(const SampleBatch& batch) {
  if (batch.size() == 0) return {Matrix(0, limits())};
  require(batch.points.cols() == layout_.variables + layout_.design_parameters && batch.points.allFinite(),
          "a finite number for each variable and design parameter");
  require(std::ssize(batch.corners) == (layout_.corners > 0 ? batch.size() : 0) &&
              std::ranges::all_of(batch.corners, [&](Index k) { return k >= 0 && k < layout_.corners; }),
          "one of the corners for each sample, if the corner varies");
  require(batch.draw_scales.size() == 0 || batch.draw_scales.size() == batch.size(),
          "a scale for each sample, or none");
  charge(batch.size());
  const ScopedTimer timer(seconds_);
  Matrix outputs;
  try {
    outputs = model_.simulate(batch);
  } catch (const Interrupted&) {
    used_ += account_.ended - batch.size();
    record(failed_simulations_fail() ? account_.ended_without_value : 0, account_.ended_without_value);
    throw;
  }
  Margins margins{.values = problem_.margins_of(outputs, batch.corners)};
  margins.fails = verdicts_of(margins.values);
  record(margins.fails.count(), rows_with_nan(margins.values).count());
  for (Index i = 0; i < std::ssize(batch.corners); ++i) {
    ++account_.simulations[batch.corners[i]];
    account_.failures_seen[batch.corners[i]] += margins.fails[i] ? 1 : 0;
  }
  if (observer_) observer_(batch.points, outputs, margins);
  return margins;
}

std::pair<SampleBatch, Margins> Simulator::take_stored(Index corner) {
  auto [batch, outputs] = model_.stored(corner);
  if (batch.size() == 0) return {batch, {Matrix(0, limits())}};
  account_.taken_from_store += batch.size();
  Margins margins{.values = problem_.margins_of(outputs, Indices(layout_.corners > 0 ? batch.size() : 0, corner))};
  margins.fails = verdicts_of(margins.values);
  // Whether such a failure was the solver's is not stored.
  const Indices solved = indices_where(batch.size(), [&](Index i) { return !margins.simulation_failed(i); });
  return {batch.rows(solved), {rows_at(margins.values, solved), margins.fails(solved)}};
}

Tally Simulator::count_failures(const RandomStream& stream, SampleRange range) {
  if (range.count > remaining()) throw BudgetExhausted();
  if (model_.margin_function() != nullptr && !observer_) {
    charge(range.count);
    const ScopedTimer timer(seconds_);
    const Tally tally = model_.count_failures(stream, range);
    record(tally.failures, tally.undefined);
    return tally;
  }

  const std::int64_t failures_before = failures_seen_, undefined_before = failed_simulations_;
  const std::int64_t rows_at_once = std::max<std::int64_t>(64, (1 << 20) / (dimension() + 16));
  for (std::int64_t done = 0; done < range.count; done += rows_at_once) {
    evaluate(device_.normals(stream, {range.first + done, std::min(rows_at_once, range.count - done)}, dimension()));
  }
  const std::int64_t failures = failures_seen_ - failures_before;
  return {failures, failed_simulations_ - undefined_before, 0, static_cast<double>(failures),
          static_cast<double>(failures)};
}

}  // namespace yieldbench
