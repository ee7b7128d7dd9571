#pragma once

// Stands in for CUB's reduction. As there, only the first thread gets the result, and the storage may not be used again
// before a barrier.

#include <cuda_runtime.h>

#include <functional>
#include <limits>

namespace cub {

template <class Value, int Threads>
class BlockReduce {
 public:
  using TempStorage = std::array<Value, Threads>;

  explicit BlockReduce(TempStorage& storage) : values_(storage) {}

  template <class Merge>
  Value Reduce(Value own, Merge merge) {
    values_[threadIdx.x] = own;
    __syncthreads();
    if (threadIdx.x != 0) return std::numeric_limits<Value>::quiet_NaN();
    return std::accumulate(values_.begin() + 1, values_.end(), own, merge);
  }

  Value Sum(Value own) { return Reduce(own, std::plus<>()); }

 private:
  TempStorage& values_;
};

}  // namespace cub
