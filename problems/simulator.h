#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "kernels/device.h"
#include "problems/batch.h"

namespace yieldbench {

class Model;
struct Problem;

/// What simulating some samples showed.
struct Margins {
  /// A row a sample and a column a spec limit. Negative fails. NaN where the simulation gave no value.
  Matrix values;
  /// The verdict, under the problem's policy for failed simulations.
  Flags fails;

  Indices failing_rows() const {
    return indices_where(fails.size(), [&](Index i) { return fails[i]; });
  }
  bool simulation_failed(Index row) const { return values.row(row).hasNaN(); }
};

/// Thrown in place of a simulation that the budget does not cover. The harness catches it.
struct BudgetExhausted : std::runtime_error {
  BudgetExhausted() : std::runtime_error("the budget of simulations is spent") {}
};

/// A method's only way to the problem: standard normals in, margins out, and every sample counted.
class Simulator {
 public:
  using Observer = std::function<void(const Samples& normals, const Matrix& outputs, const Margins& margins)>;

  /// The observer, if there is one, sees every sample.
  Simulator(const Problem& problem, Model& model, Device device, std::int64_t budget, Observer observer = {});

  /// The columns of a sample in one table: see `SampleLayout`.
  Index dimension() const { return layout_.columns(); }
  Index limits() const;

  /// All of the samples or, with BudgetExhausted, none.
  Margins evaluate(const Samples& samples);
  Margins simulate(const SampleBatch& batch);
  /// What earlier runs left in the store at a corner. It is not counted, and the result says that it was used.
  std::pair<SampleBatch, Margins> take_stored(Index corner = 0);
  /// Simulates standard normals of a stream and counts the failures, without keeping the samples where it can.
  Tally count_failures(const RandomStream& stream, SampleRange range);

  /// From now on, a sample without a value takes the margins of a point right beside it, if that has some. Such a
  /// failure is the solver's, and says nothing of the circuit. Those points are counted too.
  void step_around_scattered_failures() { steps_around_ = true; }
  /// For the harness: overrules the problem's policy.
  void count_failed_simulations_as_failures(bool they_fail) { failed_simulations_fail_ = they_fail; }

  std::int64_t used() const { return used_; }
  std::int64_t remaining() const { return budget_ - used_; }
  /// As much of `wanted` as the budget covers. Throws BudgetExhausted if that is nothing.
  std::int64_t affordable(std::int64_t wanted) const;
  std::int64_t failures_seen() const { return failures_seen_; }
  std::int64_t failed_simulations() const { return failed_simulations_; }
  bool failed_simulations_fail() const { return failed_simulations_fail_; }
  double seconds() const { return seconds_; }

  /// The harness's own figures.
  struct Account {
    /// Calls of the model, and the rounds that they would take 64 workers.
    std::int64_t batches = 0, rounds_on_64_workers = 0;
    std::int64_t taken_from_store = 0;
    /// At each corner, if that varies.
    Indices simulations, failures_seen;
    /// Those of the present batch that have ended, and that have failed. They are all that an interrupt charges.
    std::int64_t ended = 0, ended_without_value = 0;
    /// Samples without a value: those that had a solved neighbour, the same among samples of about the nominal spread,
    /// and those that had none.
    std::int64_t scattered = 0, scattered_near_nominal = 0, in_regions = 0;
  };
  const Account& account() const { return account_; }
  void note_ended_simulation() { ++account_.ended; }
  void note_failed_simulation() { ++account_.ended_without_value; }

 private:
  Margins simulate_as_given(const SampleBatch& batch);
  void step_around(const SampleBatch& batch, Margins& margins);
  Flags verdicts_of(const Matrix& margins) const;
  void charge(std::int64_t samples);
  void record(std::int64_t failures, std::int64_t failed_simulations);

  const Problem& problem_;
  Model& model_;
  Device device_;
  std::int64_t budget_;
  Observer observer_;
  SampleLayout layout_;
  Account account_;
  std::int64_t used_ = 0;
  std::int64_t failures_seen_ = 0;
  std::int64_t failed_simulations_ = 0;
  double seconds_ = 0;
  bool failed_simulations_fail_, steps_around_ = false;
};

}  // namespace yieldbench
