#include "kernels/cuda/cuda_backend.cu"

#include <gmock/gmock.h>

#include "kernels/device_choice.h"
#include "support/errors.h"
#include "tests/kernels/backends.h"

namespace yieldbench {

std::vector<std::string> backends_under_test() { return {"cuda_source"}; }

std::shared_ptr<const Backend> open_backend(const std::string& /*name*/, std::string& why_not) {
  return std::shared_ptr<const Backend>(yieldbench_cuda_backend(&why_not));
}

namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Server : public testing::Test {
 protected:
  void TearDown() override { emulation::server = {}; }

  /// What `--device auto` says as it takes the CPU. `--device cuda` must stop.
  static Names warnings_on(const emulation::Server& server) {
    emulation::server = server;
    Names warnings;
    EXPECT_THROW(open_gpu(DeviceRequest::cuda, yieldbench_cuda_backend, 1, warnings), RunError);
    EXPECT_FALSE(open_gpu(DeviceRequest::automatic, yieldbench_cuda_backend, 1, warnings).is_gpu());
    return warnings;
  }
};

TEST_F(Server, WithoutADriverOrAGpuIsNoFault) {
  EXPECT_THAT(warnings_on({.driver_version = 0}), ElementsAre());
  EXPECT_THAT(warnings_on({.gpus = 0}), ElementsAre());
}

TEST_F(Server, WithAnOldDriverIsToldWhichVersionItNeeds) {
  EXPECT_THAT(
      warnings_on({.driver_version = 11040}),
      ElementsAre(HasSubstr("supports CUDA 11.4, but this build needs CUDA " + std::to_string(CUDART_VERSION / 1000))));
}

TEST_F(Server, WhoseGpuIsBusyOrFullUsesTheCpu) {
  EXPECT_THAT(warnings_on({.opening = cudaErrorDevicesUnavailable}), ElementsAre(HasSubstr("busy")));
  EXPECT_THAT(warnings_on({.opening = cudaErrorMemoryAllocation}), ElementsAre(HasSubstr("out of memory")));
}

}  // namespace
}  // namespace yieldbench
