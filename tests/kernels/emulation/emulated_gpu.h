#pragma once

#include <gmock/gmock.h>

#include "kernels/device.h"
#include "tests/kernels/emulation/server.h"

extern "C" yieldbench::Backend* yieldbench_cuda_backend(std::string* why_not);

namespace yieldbench {

inline std::shared_ptr<const Backend> open_emulated_gpu() {
  std::string why_not;
  return std::shared_ptr<const Backend>(yieldbench_cuda_backend(&why_not));
}

/// Leaves the fake runtime as it found it.
class OnFakeServer : public testing::Test {
 protected:
  void TearDown() override {
    emulation::server = {};
    emulation::counts = {};
  }
};

}  // namespace yieldbench
