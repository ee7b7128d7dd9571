#pragma once

#include <ucontext.h>

#include <exception>

#include "support/system/stopwatch.h"

namespace yieldbench {

/// A function with a stack of its own, which can stop at any depth and go on later, all on one thread.
class Fiber {
 public:
  /// It starts at the first `resume`, and must have ended before it is destroyed.
  explicit Fiber(std::function<void()> body);
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;
  ~Fiber();

  /// Runs it until it suspends itself or ends. Neither may be called inside a `catch` block.
  void resume();
  void suspend();

  bool has_ended() const { return has_ended_; }
  /// What the function threw, if anything.
  std::exception_ptr error() const { return error_; }

 private:
  static void enter();
  void leave();

  std::function<void()> body_;
  void* stack_;
  ucontext_t own_{}, caller_{};
  const void* caller_stack_ = nullptr;
  std::size_t caller_stack_size_ = 0;
  ScopedTimer* outer_timer_ = ScopedTimer::innermost();
  std::exception_ptr error_;
  bool has_ended_ = false;
};

}  // namespace yieldbench
