#include "support/system/fiber.h"

#include <sys/mman.h>
#include <unistd.h>

#include "support/errors.h"

// AddressSanitizer must be told of each change of stack. Without it these are null.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the names are the sanitizer's
extern "C" [[gnu::weak]] void __sanitizer_start_switch_fiber(void** saved, const void* stack, std::size_t size);
extern "C" [[gnu::weak]] void __sanitizer_finish_switch_fiber(void* saved, const void** last_stack, std::size_t* size);
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace yieldbench {
namespace {

/// As a thread's. Only the pages that are touched take memory.
constexpr std::size_t stack_size = std::size_t{8} << 20;

thread_local Fiber* starting = nullptr;

void leave_stack(void** saved, const void* next_stack, std::size_t size) {
  if (__sanitizer_start_switch_fiber != nullptr) __sanitizer_start_switch_fiber(saved, next_stack, size);
}

void enter_stack(void* saved, const void** last_stack, std::size_t* size) {
  if (__sanitizer_finish_switch_fiber != nullptr) __sanitizer_finish_switch_fiber(saved, last_stack, size);
}

}  // namespace

Fiber::Fiber(std::function<void()> body)
    : body_(std::move(body)),
      stack_(mmap(nullptr, stack_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK,
                  -1, 0)) {
  if (stack_ == MAP_FAILED) throw RunError("out of memory for a task's stack");
  mprotect(stack_, getpagesize(), PROT_NONE);  // so that an overflow crashes
  getcontext(&own_);
  own_.uc_stack = {.ss_sp = stack_, .ss_size = stack_size};
  makecontext(&own_, enter, 0);
}

Fiber::~Fiber() { munmap(stack_, stack_size); }

void Fiber::enter() {
  Fiber& fiber = *starting;
  enter_stack(nullptr, &fiber.caller_stack_, &fiber.caller_stack_size_);
  try {
    fiber.body_();
  } catch (...) {
    fiber.error_ = std::current_exception();
  }
  fiber.has_ended_ = true;
  fiber.leave();
}

void Fiber::resume() {
  starting = this;
  void* saved = nullptr;
  leave_stack(&saved, stack_, stack_size);
  swapcontext(&caller_, &own_);
  enter_stack(saved, nullptr, nullptr);
}

void Fiber::suspend() {
  ScopedTimer::pause_inside(outer_timer_, [this] { leave(); });
}

void Fiber::leave() {
  void* saved = nullptr;
  leave_stack(has_ended_ ? nullptr : &saved, caller_stack_, caller_stack_size_);
  swapcontext(&own_, &caller_);
  enter_stack(saved, &caller_stack_, &caller_stack_size_);
}

}  // namespace yieldbench
