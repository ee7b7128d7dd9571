#include "kernels/gpu_account.h"

#include <algorithm>

namespace yieldbench {

A100Time A100Time::of_kernels(double launches, double flop, double bytes) {
  return {launches, std::max(flop / 19.5e12, bytes / 1555e9)};
}

A100Time A100Time::of_copy(double bytes) { return bytes > 0 ? A100Time{1, bytes / 10e9} : A100Time{}; }

void GpuAccount::add(const GpuAccount& other, int times) {
  seconds += times * other.seconds;
  a100_seconds += times * other.a100_seconds;
  kernel_calls += times * other.kernel_calls;
  libtorch_calls += times * other.libtorch_calls;
}

GpuAccount& gpu_account() {
  thread_local GpuAccount account;
  return account;
}

GpuAccount GpuMeter::so_far() const {
  GpuAccount account = gpu_account();
  account.add(at_start_, -1);
  return account;
}

GpuUse GpuMeter::use_in(double run_seconds) const {
  const GpuAccount account = so_far();
  if (account.a100_seconds <= 0 || run_seconds <= 0) return {};
  const double share = std::min(1.0, account.seconds / run_seconds);
  return {share, run_seconds / ((1 - share) * run_seconds + account.a100_seconds)};
}

}  // namespace yieldbench
