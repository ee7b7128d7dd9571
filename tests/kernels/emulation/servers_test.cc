#include "benchmarks/study/study_runner.h"
#include "kernels/cpu/cpu_backend.h"
#include "kernels/device_choice.h"
#include "kernels/offloading_backend.h"
#include "support/errors.h"
#include "support/system/process.h"
#include "support/system/visible_gpus.h"
#include "tests/helpers.h"
#include "tests/kernels/emulation/emulated_gpu.h"

namespace yieldbench {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Server : public OnFakeServer {
 protected:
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

TEST_F(Server, WithTwoGpusGivesThemToItsWorkersInTurn) {
  emulation::server.gpus = 2;
  Names names;
  for (int worker = 0; worker < 3; ++worker) {
    Process process([worker] {
      setenv("CUDA_VISIBLE_DEVICES", "0,1", 1);
      keep_one_gpu(worker);
      return open_emulated_gpu()->name();
    });
    while (!process.finished()) Process::exchange(std::array{&process});
    names.push_back(process.output());
  }
  EXPECT_THAT(names, ElementsAre("cuda (emulated 0)", "cuda (emulated 1)", "cuda (emulated 0)"));
}

TEST_F(Server, WithASoundGpuPassesTheCheckOfParity) {
  Names warnings;
  EXPECT_TRUE(open_gpu(DeviceRequest::cuda, yieldbench_cuda_backend, 1, warnings).is_gpu());
  EXPECT_THAT(warnings, ElementsAre());
}

TEST_F(Server, OpensItsGpuOnlyOnceThatWouldHavePaid) {
  const Device device(make_offloading_backend(make_cpu_backend(1), open_emulated_gpu, 0.5));
  PlanBuilder builder;
  builder.draw(Mixture::standard(108));
  const Plan plan = builder.finish();
  for (int call = 0; call < 10'000; ++call) device.home_for(plan, 100);
  device.home_for(plan, 1'000'000);  // 0.11 s of one core
  EXPECT_EQ(emulation::server.started_in, 0);
  EXPECT_FALSE(device.is_gpu());
  EXPECT_THAT(device.home_for(plan, 5'000'000)->name(), HasSubstr("cuda"));
  EXPECT_TRUE(device.is_gpu());
  EXPECT_THAT(device.home_for(plan, 100)->name(), HasSubstr("cpu"));
}

TEST_F(Server, OfAnA100HasItsPublishedCeilings) {
  emulation::server.multiprocessors = 108;
  const auto gpu = open_emulated_gpu();
  EXPECT_NEAR(gpu->ceiling(Probe::multiply_add), 19.5e12, 0.05e12);
  EXPECT_NEAR(gpu->ceiling(Probe::bandwidth), 1555e9, 1e9);
}

TEST_F(Server, TakesNoMemoryAsItOpensItsGpu) {
  const auto gpu = open_emulated_gpu();
  EXPECT_EQ(emulation::counts.allocations + emulation::counts.pooled_allocations, 0);
}

TEST_F(Server, HasAnAllocationForEachBufferIfItIsAskedToOrHasNoPool) {
  for (const bool has_pool : {false, true}) {
    emulation::server.has_memory_pools = has_pool;
    if (has_pool) setenv("YIELDBENCH_CUDA_NO_POOL", "1", 1);
    emulation::counts = {};
    const auto gpu = open_emulated_gpu();
    unsetenv("YIELDBENCH_CUDA_NO_POOL");
    const std::array buffers{gpu->allocate(1), gpu->allocate(100)};
    EXPECT_EQ(emulation::counts.allocations, 2);
  }
}

TEST_F(Server, WhoseGpuFillsUpDuringARunStillGivesTheRightAnswers) {
  const Device gpu(open_emulated_gpu());
  const Samples expected = Device::cpu().normals(RandomStream(1), {0, 1000}, 100);
  emulation::server.free_bytes = 400'000;  // three of the eight tiles
  EXPECT_TRUE(gpu.normals(RandomStream(1), {0, 1000}, 100).isApprox(expected));
  EXPECT_EQ(emulation::counts.host_allocations, 0);
  emulation::server.free_bytes = 0;
  EXPECT_EQ(find_disparity(gpu, Device::cpu()), std::nullopt);
  EXPECT_GT(emulation::counts.host_allocations, 0);
}

TEST_F(Server, RefusesCudaToAForkedCopyOfAProcessThatHasStartedIt) {
  const auto gpu = open_emulated_gpu();
  Process copy([] { return open_emulated_gpu()->name(); });
  while (!copy.finished()) Process::exchange(std::array{&copy});
  EXPECT_THAT(copy.errors(), HasSubstr("initialization error"));
}

TEST_F(Server, RunsAStudyOnItsGpuBeforeAndAfterThisProcessHasUsedIt) {
  const Scratch scratch;
  // Its one batch suits a GPU.
  const Study study = read_study(scratch.write("s.toml", R"(problems = ["linear-108"]
      methods = [{ name = "mc", batch = 2000 }]
      max_sims = 2000
      seeds = 2)"));
  Progress progress;
  for (const char* name : {"before", "after"}) {
    ResultFolder folder(scratch.path() / name, {});
    EXPECT_EQ(run_study(study, folder, {.device = DeviceRequest::cuda, .make_gpu = yieldbench_cuda_backend}, progress),
              0);
    ASSERT_EQ(folder.runs().size(), 2U);
    for (const Record& run : folder.runs()) EXPECT_EQ(run.provenance.device, "cuda (emulated 0)") << name;
    Names warnings;
    open_gpu(DeviceRequest::cuda, yieldbench_cuda_backend, 1, warnings);
  }
}

}  // namespace
}  // namespace yieldbench
