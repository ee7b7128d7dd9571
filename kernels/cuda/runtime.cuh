#pragma once

// The calls of the CUDA runtime and of cuBLAS, with their errors thrown and their handles owned.

#include <cublas_v2.h>
#include <cuda_runtime.h>

#include <stdexcept>
#include <string>
#include <utility>

namespace yieldbench::gpu {

inline void check(cudaError_t status, const char* action) {
  if (status != cudaSuccess) throw std::runtime_error(std::string(action) + ": " + cudaGetErrorString(status));
}

inline void check(cublasStatus_t status, const char* action) {
  if (status != CUBLAS_STATUS_SUCCESS) {
    throw std::runtime_error(std::string(action) + ": " + cublasGetStatusString(status));
  }
}

inline double attribute(cudaDeviceAttr which) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, which, 0), "reading its attributes");
  return value;
}

/// Between the host and the device, in either direction, once the work before it is done.
template <class Value>
void copy(const Value* from, std::size_t count, Value* to) {
  if (count > 0) check(cudaMemcpy(to, from, count * sizeof(Value), cudaMemcpyDefault), "copying");
}

template <class... Parameters>
void launch(void (*kernel)(Parameters...), int blocks, int threads, Parameters... arguments) {
  cudaLaunchConfig_t configuration{};
  configuration.gridDim = dim3(blocks);
  configuration.blockDim = dim3(threads);
  check(cudaLaunchKernelEx(&configuration, kernel, arguments...), "launching a kernel");
}

/// cuBLAS takes long to start, so it is started by the first large product.
class Blas {
 public:
  Blas() = default;
  Blas(const Blas&) = delete;
  Blas& operator=(const Blas&) = delete;
  ~Blas() {
    if (handle_ != nullptr) cublasDestroy(handle_);  // a destructor has no way to report
  }

  /// Null if it cannot start, as on a full GPU.
  cublasHandle_t handle() {
    if (!std::exchange(has_tried_, true) && cublasCreate(&handle_) != CUBLAS_STATUS_SUCCESS) {
      handle_ = nullptr;
      cudaGetLastError();
    }
    return handle_;
  }

 private:
  cublasHandle_t handle_ = nullptr;
  bool has_tried_ = false;
};

/// A point in the device's stream of work, marked when this is made.
class Event {
 public:
  Event() {
    check(cudaEventCreate(&event_), "making an event");
    check(cudaEventRecord(event_, nullptr), "recording an event");
  }
  Event(const Event&) = delete;
  Event& operator=(const Event&) = delete;
  ~Event() { cudaEventDestroy(event_); }

  double seconds_since(const Event& start) const {
    float milliseconds = 0;
    check(cudaEventSynchronize(event_), "waiting for an event");
    check(cudaEventElapsedTime(&milliseconds, start.event_, event_), "timing events");
    return 1e-3 * milliseconds;
  }

 private:
  cudaEvent_t event_ = nullptr;
};

}  // namespace yieldbench::gpu
