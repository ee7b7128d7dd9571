#pragma once

#include <cstdint>
#include <functional>

namespace yieldbench {

/// The cores that this process may run on.
int available_cores();

/// Lets this process run on every core that its control group allows, whatever a launcher has bound it to.
void unpin_from_cores();

/// Calls work(item, thread) for each item below `count`, on up to `threads` threads. Rethrows the first exception.
void parallel_for(std::int64_t count, int threads, const std::function<void(std::int64_t, int)>& work);

}  // namespace yieldbench
