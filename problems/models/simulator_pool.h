#pragma once

#include <deque>

#include "support/system/process.h"

namespace yieldbench {

/// Keeps some simulator processes at work on one batch, whatever program they are and whichever corner they serve.
class SimulatorPool {
 public:
  struct Job {
    /// Hands the work to a process.
    std::function<Process*()> start;
    /// Takes the answer or the fault, if there is one yet, and tells whether there was. It may add jobs.
    std::function<bool()> settle;
  };

  explicit SimulatorPool(int size) : size_(size) {}

  int size() const { return size_; }
  void add(Job job) { waiting_.push_back(std::move(job)); }
  void add_first(Job job) { waiting_.push_front(std::move(job)); }
  /// Returns when every job is settled. Throws Interrupted.
  void finish();

 private:
  int size_;
  std::deque<Job> waiting_;
};

}  // namespace yieldbench
