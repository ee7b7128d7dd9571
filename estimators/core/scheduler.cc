#include "estimators/core/scheduler.h"

#include <deque>

#include "support/system/fiber.h"

namespace yieldbench {

struct Scheduler::Task {
  explicit Task(std::function<void()> body) : fiber(std::move(body)) {}

  Fiber fiber;
  /// Null unless it is waiting.
  const SampleBatch* request = nullptr;
  Margins answer;
  std::exception_ptr cancellation;
};

Margins Scheduler::simulate(const SampleBatch& batch) {
  if (Task* const task = running_; task != nullptr && batch.size() > 0) {
    task->request = &batch;
    task->fiber.suspend();
    if (task->cancellation) std::rethrow_exception(task->cancellation);
    return std::move(task->answer);
  }
  if (batch.size() <= simulator_.remaining()) return simulator_.simulate(batch);
  simulator_.simulate(batch.rows(first_indices(simulator_.remaining())));
  throw BudgetExhausted();
}

void Scheduler::serve(const std::vector<Task*>& waiting) {
  std::vector<Task*> served;
  Index size = 0;
  for (Task* task : waiting) {
    if (!served.empty() && size + task->request->size() > simulator_.remaining()) continue;
    served.push_back(task);
    size += task->request->size();
  }
  SampleBatch merged{Samples(size, served[0]->request->points.cols()), {}, Vector::Zero(size)};
  for (Index first = 0; const Task* task : served) {
    const auto& [points, corners, scales] = *task->request;
    merged.points.middleRows(first, points.rows()) = points;
    merged.corners.insert(merged.corners.end(), corners.begin(), corners.end());
    merged.draw_scales.segment(first, scales.size()) = scales;
    first += points.rows();
  }
  const Margins margins = simulate(merged);
  for (Index first = 0; Task* task : served) {
    const Index count = std::exchange(task->request, nullptr)->size();
    task->answer = {margins.values.middleRows(first, count), margins.fails.segment(first, count)};
    first += count;
  }
}

void Scheduler::together(Index count, const std::function<void(Index)>& task) {
  if (count == 1) return task(0);
  std::deque<Task> tasks;
  for (Index k = 0; k < count; ++k) tasks.emplace_back([&task, k] { task(k); });
  std::exception_ptr error;
  for (bool is_first = true;; is_first = false) {
    std::vector<Task*> waiting;
    for (Task& one : tasks) {
      if (one.fiber.has_ended() || (is_first && error && one.request == nullptr)) continue;
      if (one.request == nullptr || error) {
        one.cancellation = error;
        Task* const outer = std::exchange(running_, &one);
        one.fiber.resume();
        running_ = outer;
      }
      if (!error) error = one.fiber.error();
      if (!one.fiber.has_ended()) waiting.push_back(&one);
    }
    if (waiting.empty()) break;
    // A task that never started has nothing to unwind.
    while (is_first && error && tasks.back().request == nullptr) tasks.pop_back();
    try {
      if (!error) serve(waiting);
    } catch (...) {
      error = std::current_exception();
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace yieldbench
