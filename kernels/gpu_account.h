#pragma once

#include <cstdint>

#include "support/system/stopwatch.h"

namespace yieldbench {

/// How long some calls would take an A100. It is calculated from their sizes, and has not been measured.
struct A100Time {
  double launches = 0;
  /// Of arithmetic, memory and copies, at their peak rates.
  double roofline_seconds = 0;

  /// The longer of the float32 arithmetic, at 19.5 TFLOP/s, and the memory's traffic, at 1555 GB/s.
  static A100Time of_kernels(double launches, double flop, double bytes);
  /// To or from the host's pageable memory, at 10 GB/s. It counts as a launch too.
  static A100Time of_copy(double bytes);

  A100Time operator+(const A100Time& other) const {
    return {launches + other.launches, roofline_seconds + other.roofline_seconds};
  }
  /// A launch takes 5 microseconds, during which nothing else is taken to run.
  double seconds() const { return 5e-6 * launches + roofline_seconds; }
};

/// Totals of the calls that went to a GPU, or would have if one had been open.
struct GpuAccount {
  /// What they took, wherever they ran.
  double seconds = 0;
  double a100_seconds = 0;
  /// Those that did run on a GPU, in our kernels and in LibTorch.
  std::int64_t kernel_calls = 0, libtorch_calls = 0;

  void add(const GpuAccount& other, int times = 1);
};

/// This thread's.
GpuAccount& gpu_account();

/// Enters one call in the account, as lasting until the end of its scope.
class GpuCall {
 public:
  GpuCall(const A100Time& calculated, bool runs_our_kernels)
      : call_{0, calculated.seconds(), runs_our_kernels ? 1 : 0} {}
  GpuCall(const GpuCall&) = delete;
  GpuCall& operator=(const GpuCall&) = delete;
  ~GpuCall() {
    call_.seconds = stopwatch_.seconds();
    gpu_account().add(call_);
  }

 private:
  GpuAccount call_;
  Stopwatch stopwatch_;
};

/// What a GPU means to one run.
struct GpuUse {
  /// Of the run's time.
  double share = 0;
  /// The run's time, over what it would be with that share on an A100.
  double calculated_speed_up = 1;
};

/// Watches this thread's account, from when it is made.
class GpuMeter {
 public:
  GpuAccount so_far() const;
  GpuUse use_in(double run_seconds) const;

 private:
  GpuAccount at_start_ = gpu_account();
};

}  // namespace yieldbench
