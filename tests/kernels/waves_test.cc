// A GPU takes a batch through its workspace in waves. These batches need three, and are compared with the CPU back end,
// which the other tests hold to the reference.
#include <gmock/gmock.h>

#include "kernels/device.h"
#include "support/math/statistics.h"
#include "tests/kernels/backends.h"

namespace yieldbench {
namespace {

class PastTheSecondWave : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    std::string why_not;
    const std::shared_ptr<const Backend> backend = open_backend(GetParam(), why_not);
    if (!backend) GTEST_SKIP() << why_not;
    device = Device(backend);
  }

  static void expect_near(const Samples& found, const Samples& expected) {
    ASSERT_EQ(found.size(), expected.size());
    EXPECT_LT((found - expected).cwiseAbs().maxCoeff<Eigen::PropagateNaN>(), 1e-4);
  }

  Dense layer(Index inputs, Index outputs) const {
    return {cpu.normals(stream.substream(inputs), {0, outputs}, inputs) / std::sqrt(static_cast<float>(inputs)),
            Eigen::VectorXf::Zero(outputs), outputs > 1 ? Activation::relu : Activation::none};
  }

  const Device cpu = Device::cpu(2);
  Device device = cpu;
  const RandomStream stream{24};
  const SampleRange range{5, samples_past_second_wave()};
  const Mixture mixture = Mixture::gaussian(Vector{{1, -2}}).with_defensive_share(0.3, 2);
  const PlanPart first = [](PlanBuilder&, PlanBuilder::Rows rows) { return PlanBuilder::Rows{rows.first, 1}; };
};

TEST_P(PastTheSecondWave, SamplesGoToTheDeviceAndComeBack) {
  const Samples points = cpu.draw(mixture, stream, range);
  expect_near(device.draw(mixture, stream, range), points);
  const Function network{layer(2, 128), layer(128, 129), layer(129, 1)};  // the second goes to cuBLAS
  expect_near(device.evaluate(network, points), cpu.evaluate(network, points));
}

TEST_P(PastTheSecondWave, EveryWaveAddsToTheTally) {
  const Tally found = device.failure_counter_of(mixture, first, true)(stream, range);
  const Tally expected = cpu.failure_counter_of(mixture, first, true)(stream, range);
  EXPECT_EQ(found.failures, expected.failures);
  EXPECT_NEAR(found.log_sum(), expected.log_sum(), 1e-5);
  EXPECT_NEAR(found.log_sum_of_squares(), expected.log_sum_of_squares(), 1e-5);
}

TEST_P(PastTheSecondWave, AResidentPoolIsScoredSelectedFromAndResampled) {
  const ScoredDraws found = device.draw_scored(mixture, first, stream, range);
  const ScoredDraws expected = cpu.draw_scored(mixture, first, stream, range);
  expect_near(found.log_weights.cast<float>(), expected.log_weights.cast<float>());

  const Backend& backend = found.points.backend();
  const Vector values = found.scores.cast<double>();
  const double threshold = backend.quantile(found.points.column(0), 0.2);
  EXPECT_EQ(threshold, quantile(values, 0.2));
  EXPECT_TRUE(backend.rows_below(found.points.column(0), threshold) ==
              cpu.backend().rows_below(column_of(values), threshold));
  EXPECT_TRUE(device.least_indices(values, 5000) == least_indices(values, 5000));

  // Shares in multiples of 2^-40 have exact sums, so no pick hangs on rounding.
  const Vector shares = (0x1p40 * normalised_weights(found.log_weights)).array().round() * 0x1p-40;
  const Indices chosen = device.resample(shares, range.count, 0.3);
  ASSERT_TRUE(chosen == resample_systematically(shares, range.count, 0.3));
  expect_near(found.points.copy_rows(chosen), expected.points.copy_rows(chosen));
}

TEST_P(PastTheSecondWave, ChainsMoveInPlace) {
  PlanBuilder builder;
  const PlanBuilder::Rows state = builder.load(3), verdict = builder.step_chains(state, first);
  builder.store(state);
  builder.tally(verdict, builder.constant(0), false);
  const Plan plan = builder.finish();
  const auto step_on = [&](const Device& chosen) {
    const auto home = chosen.home_for(plan, range.count);
    const ResidentTable table(home, cpu.normals(stream.substream("start"), range, 3));
    const Tally tally = home->prepare(plan)->run({.address = stream.address(),
                                                  .count = range.count,
                                                  .input = table.data(),
                                                  .output = table.data(),
                                                  .input_is_resident = true,
                                                  .output_is_resident = true,
                                                  .move = {.keep = 0.8F, .noise = 0.6F, .threshold = 0.25F}});
    return std::pair(tally.failures, table.copy());
  };
  const auto found = step_on(device), expected = step_on(cpu);
  EXPECT_EQ(found.first, expected.first);
  expect_near(found.second, expected.second);
}

INSTANTIATE_TEST_SUITE_P(Kernels, PastTheSecondWave, testing::Values(backends_under_test().back()),
                         [](const auto& test) { return test.param; });

}  // namespace
}  // namespace yieldbench
