#pragma once

#include "problems/simulator.h"

namespace yieldbench {

/// Lets several searches, each written as if it had the simulator to itself, share their batches. Tasks take turns on
/// one thread in a fixed order, so a run repeats.
class Scheduler {
 public:
  explicit Scheduler(Simulator& simulator) : simulator_(simulator) {}

  /// Runs task(0) to task(count - 1). Whenever all that are left wait for simulations, those go as one batch. A task
  /// may call this itself. An exception in one, or from the simulator, ends them all.
  void together(Index count, const std::function<void(Index)>& task);

  /// In a task, this waits for the others. Where the budget ends inside a batch it is spent, so that a run never ends
  /// with some left, and BudgetExhausted is thrown.
  Margins simulate(const SampleBatch& batch);

 private:
  struct Task;

  /// Simulates, as one batch, the requests that the budget covers.
  void serve(const std::vector<Task*>& waiting);

  Simulator& simulator_;
  Task* running_ = nullptr;
};

}  // namespace yieldbench
