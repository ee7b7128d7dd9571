// Each method with all of its calls on the GPU, however small they are, beside the same run on the CPU. Rounding soon
// parts the two runs, so they are held to agree as two seeds would.
#include <gmock/gmock.h>

#include "analyses/estimation.h"
#include "kernels/cpu/cpu_backend.h"
#include "kernels/device_choice.h"
#include "problems/catalogue.h"
#include "problems/files/problem_file.h"
#include "support/errors.h"

namespace yieldbench {
namespace {

std::vector<Request> every_method() {
  std::vector<Request> requests;
  for (const Task task : {Task::estimate, Task::corners, Task::optimize}) {
    for (const auto& entry : methods_for(task)) {
      requests.push_back({.task = task, .method = entry.first, .fom = 0.15, .is_judged = task == Task::optimize});
      if (task == Task::corners) requests.back().max_sims = 1500;
    }
  }
  return requests;
}

/// Within four standard errors, each of which is a quarter of an interval.
void expect_agreement(const Estimate& found, const Estimate& expected) {
  const auto width = [](const Estimate& estimate) { return estimate.ci95.high - estimate.ci95.low; };
  EXPECT_NEAR(found.p_fail, expected.p_fail, std::hypot(width(found), width(expected)));
}

class EachMethod : public testing::TestWithParam<Request> {};

TEST_P(EachMethod, AgreesWithTheCpu) {
  const Request& request = GetParam();
  std::string why_not;
  // Without a fused multiply-add, the CPU too rounds in another way.
  const auto gpu = std::getenv("YIELDBENCH_REHEARSAL") != nullptr ? make_cpu_backend(1, "portable") : find_gpu(why_not);
  if (!gpu) GTEST_SKIP() << why_not;
  const Names problems{"sram6t-read", "full-macro-4x2", "bowl-design"};
  const Problem problem = read_problem(built_in_problems().at(problems[static_cast<int>(request.task)]));
  Record expected;
  try {
    expected = estimate(problem, request);
  } catch (const RunError& error) {
    if (testing::Value(error.what(), testing::ContainsRegex("needs (LibTorch|XGBoost)"))) GTEST_SKIP() << error.what();
    throw;
  }
  const Record found = estimate(problem, request, {.device = Device(gpu)});
  fmt::print("{:.3e} on {}, and {:.3e} on the CPU\n", found.estimate.p_fail, gpu->name(), expected.estimate.p_fail);
  if (request.task == Task::estimate) {
    ASSERT_LT(std::max(found.estimate.fom, expected.estimate.fom), 0.3);
    expect_agreement(found.estimate, expected.estimate);
  }
  for (std::size_t k = 0; k < found.corners.size(); ++k)
    expect_agreement(found.corners[k].estimate, expected.corners[k].estimate);
  if (request.task == Task::optimize) {
    // Two searches end at different designs. The GPU's must have come at least half as far as the CPU's.
    const auto gain = [](const Record& run) {
      return std::log(run.design->nominal->estimate.p_fail / run.design->judged->estimate.p_fail);
    };
    ASSERT_GT(gain(expected), 1);
    EXPECT_GT(gain(found), gain(expected) / 2);
  }
}

INSTANTIATE_TEST_SUITE_P(OnGpu, EachMethod, testing::ValuesIn(every_method()), [](const auto& test) {
  return name_of(test.param.task) + '_' + replace_all(test.param.method, "-", "_");
});

}  // namespace
}  // namespace yieldbench
