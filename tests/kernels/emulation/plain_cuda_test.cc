#include "benchmarks/throughput/plain_cuda.cu"

#include "benchmarks/throughput/jobs.h"
#include "support/math/statistics.h"
#include "tests/kernels/emulation/emulated_gpu.h"

namespace yieldbench::throughput {
namespace {

/// The libraries' jobs must be those of the kernels that they are timed beside.
class PlainLibraries : public OnFakeServer {
 protected:
  static constexpr int samples = 2000;

  /// The sum of weights, with the points that gave it.
  double run(const PlainJob& job) {
    const std::unique_ptr<PlainRun> plain(yieldbench_plain_cuda(&job));
    const double sum = plain->run();
    points = Eigen::Map<const Samples>(plain->points().data(), samples, job.dimension);
    return sum;
  }

  Eigen::ArrayXd fails(const Function& margin) const {
    return (cpu.evaluate(margin, points).array() < 0).cast<double>();
  }

  const Jobs jobs{18};
  const Device cpu = Device::cpu();
  Samples points;
};

TEST_F(PlainLibraries, CountWhatOurKernelsCountOnTheirPoints) {
  double sum = run(jobs.for_libraries("monte_carlo", samples));
  EXPECT_EQ(sum, fails({jobs.linear}).sum());
  EXPECT_GT(sum, 0);

  sum = run(jobs.for_libraries("importance", samples));
  EXPECT_NEAR(sum / (fails({jobs.rbf}) * cpu.log_weights(jobs.mixture, points).array().exp()).sum(), 1, 1e-4);

  PlainJob network = jobs.for_libraries("mlp", samples);
  network.counts = true;
  sum = run(network);
  EXPECT_EQ(sum, fails(jobs.perceptron()).sum());
  EXPECT_TRUE(sum > 0 && sum < samples) << sum;
}

TEST_F(PlainLibraries, DrawFromTheMixture) {
  Jobs apart(18);
  apart.mixture.means.col(0).setLinSpaced(0, 100.0F * (Jobs::components - 1));
  run(apart.for_libraries("draw", samples));
  const Vector shares = normalised_weights(apart.mixture.log_shares);
  for (Index k = 0; k < Jobs::components; ++k) {
    const auto near = static_cast<double>(((points.col(0).array() - 100.0F * k).abs() < 10).count());
    EXPECT_NEAR(near, samples * shares[k], 4.5 * std::sqrt(samples * shares[k])) << k;
  }
}

}  // namespace
}  // namespace yieldbench::throughput
