#include "support/system/parallel.h"

#include <sched.h>

#include <atomic>
#include <cmath>
#include <cstring>
#include <exception>
#include <fstream>
#include <thread>
#include <vector>

namespace yieldbench {

int available_cores() {
  cpu_set_t cores;
  const int visible = sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
  // A container may see all of a machine's cores, and have the time of a few. Without a limit the file says "max".
  double quota = 0, period = 0;
  std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period;
  return quota > 0 && period > 0 ? std::min(visible, static_cast<int>(std::ceil(quota / period))) : visible;
}

void unpin_from_cores() {
  cpu_set_t all;
  std::memset(&all, 0xFF, sizeof all);
  sched_setaffinity(0, sizeof all, &all);  // the kernel leaves out those that are not allowed
}

void parallel_for(std::int64_t count, int threads, const std::function<void(std::int64_t, int)>& work) {
  std::atomic<std::int64_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto take_items = [&](int thread) {
    try {
      for (std::int64_t item = next++; item < count && !failed; item = next++) work(item, thread);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  {
    // No pool outlives the call, so the process can fork between calls.
    std::vector<std::jthread> helpers;
    for (int thread = 1; thread < threads && thread < count; ++thread) helpers.emplace_back(take_items, thread);
    take_items(0);
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace yieldbench
