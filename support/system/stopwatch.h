#pragma once

#include <chrono>
#include <functional>
#include <utility>

namespace yieldbench {

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count(); }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// Adds the life of its scope to a total, less that of the timers inside it, so that no time is counted twice.
class ScopedTimer {
 public:
  explicit ScopedTimer(double& total) : total_(total), outer_(std::exchange(innermost(), this)) {}
  ScopedTimer(const ScopedTimer&) = delete;
  ScopedTimer& operator=(const ScopedTimer&) = delete;
  ~ScopedTimer() {
    const double seconds = stopwatch_.seconds() - paused_seconds_;
    total_ += seconds - inner_seconds_;
    if (outer_ != nullptr) outer_->inner_seconds_ += seconds;
    innermost() = outer_;
  }

  static ScopedTimer*& innermost() {
    thread_local ScopedTimer* timer = nullptr;
    return timer;
  }

  /// Stops the timers inside `outer` while their task waits for its turn.
  static void pause_inside(ScopedTimer* outer, const std::function<void()>& wait) {
    ScopedTimer* const own = std::exchange(innermost(), outer);
    const Stopwatch waited;
    wait();
    for (ScopedTimer* timer = own; timer != outer; timer = timer->outer_) timer->paused_seconds_ += waited.seconds();
    innermost() = own;
  }

 private:
  double& total_;
  ScopedTimer* outer_;
  double inner_seconds_ = 0, paused_seconds_ = 0;
  Stopwatch stopwatch_;
};

}  // namespace yieldbench
