#include "kernels/gpu_account.h"
#include "support/math/linear_algebra.h"
#include "surrogates/hsic_lasso.h"
#include "surrogates/low_rank.h"
#include "surrogates/neural_module.h"
#include "surrogates/rbf_network.h"
#include "surrogates/svm.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

const Device cpu = Device::cpu();

TEST(Svm, LearnsARingWhicheverClassComesFirst) {
  const Samples fresh = cpu.normals(RandomStream(1), {1000, 2000}, 2);
  for (const bool outside_fails : {true, false}) {
    const auto fails_at = [&](const Samples& points, Index i) {
      return (points.row(i).norm() > 1.5F) == outside_fails;
    };
    const Samples points = cpu.normals(RandomStream(1), {0, 400}, 2);
    std::vector<bool> fails(400);
    for (Index i = 0; i < 400; ++i) fails[i] = fails_at(points, i);
    const Samples decisions = cpu.evaluate({fit_svm(points, fails, search_svm_grid(points, fails, 3, cpu))}, fresh);
    // Guessing the commoner class gets 650 wrong.
    EXPECT_LT(indices_where(2000, [&](Index i) { return (decisions(i) < 0) != fails_at(fresh, i); }).size(), 100U);
  }
}

TEST(Svm, MeetsTheConditionsOfAnOptimumOnRowsThatItsWorkingSetLeftOut) {
  const Samples points = cpu.normals(RandomStream(1), {0, 3000}, 2);
  std::vector<bool> fails(points.rows());
  for (Index i = 0; i < points.rows(); ++i) fails[i] = points.row(i).norm() > 2;
  const RbfSum decision = fit_svm(points, fails, {.cost = 10});
  const Samples values = cpu.evaluate({decision}, points);
  // Only a support vector may lie inside the margin, to libsvm's tolerance of 0.001 on each side.
  Index inside = 0;
  for (Index i = 0; i < points.rows(); ++i) {
    if ((fails[i] ? -values(i) : values(i)) > 1 - 2e-3) continue;
    ++inside;
    EXPECT_EQ((decision.centres.rowwise() - points.row(i)).rowwise().norm().minCoeff(), 0) << i;
  }
  EXPECT_GT(inside, 50);
}

TEST(Network, LearnsAProductAndIgnoresMissingTargets) {
  const Samples points = cpu.normals(RandomStream(2), {0, 1000}, 3);
  const Samples exact = points.col(0).cwiseProduct(points.col(1));
  Samples targets = exact;
  targets.topRows(100).fill(static_cast<float>(not_a_number));
  const auto network = neural_module().network({{3, 32, 32, 1}, Activation::silu}, {RandomStream(3), cpu});
  network->fit(points, Targets::exactly(targets), {.epochs = 60, .learning_rate = 1e-2, .anneal = true});
  // No linear function does better than 1.
  EXPECT_LT((cpu.evaluate(network->layers(), points) - exact).squaredNorm() / 1000, 0.02);
}

TEST(LowRank, RecoversAProductFromFiftyPoints) {
  const auto exact = [](const Samples& points) -> Vector {
    return (1 + 0.5 * points.col(0).cast<double>().array()) * (1 - 0.3 * points.col(1).cast<double>().array());
  };
  const Samples points = cpu.normals(RandomStream(4), {0, 50}, 2), fresh = cpu.normals(RandomStream(4), {50, 20}, 2);
  const LowRankModel model = fit_low_rank(points, exact(points), {.rank = 1, .ridge = 0}).back();
  EXPECT_LT((cpu.evaluate({model.program()}, fresh).cast<double>() - exact(fresh)).cwiseAbs().maxCoeff(), 1e-6);
}

TEST(HsicLasso, FindsALinearAndAnEvenEffectAmongFifty) {
  const Samples points = cpu.normals(RandomStream(5), {0, 300}, 50);
  const Vector targets = (points.col(2) + points.col(6).cwiseAbs2()).cast<double>();
  EXPECT_THAT(least_indices(-hsic_lasso(points, targets, 30), 2), testing::UnorderedElementsAre(2, 6));
}

Vector ridge(const Samples& points) { return (points.col(0) + points.col(1)).array().sin().cast<double>(); }

TEST(DeepKernel, PredictsFreshPointsAndIsLessSureFarAway) {
  const Samples points = cpu.normals(RandomStream(6), {0, 150}, 4), fresh = cpu.normals(RandomStream(6), {150, 200}, 4);
  const auto learner = neural_module().deep_kernel({{4, 64, 32, 8}, Activation::silu}, {RandomStream(7), cpu});
  const DeepKernelPosterior posterior(learner->fit(points, ridge(points), 100, 1e-2), points, ridge(points), cpu);
  // The function's variance is 0.49.
  EXPECT_LT((cpu.evaluate(posterior.mean(), fresh).cast<double>() - ridge(fresh)).squaredNorm() / 200, 0.03);
  EXPECT_GT(posterior.covariance(6 * fresh).trace(), 10 * posterior.covariance(fresh).trace());
}

TEST(RbfNetwork, PredictsFreshPoints) {
  const Samples points = cpu.normals(RandomStream(8), {0, 200}, 2),
                fresh = 0.7F * cpu.normals(RandomStream(8), {200, 200}, 2);
  const Matrix distances = squared_distances(points.cast<double>(), points.cast<double>());
  const double gamma = choose_rbf_gamma(points, distances, ridge(points), 60);
  const RbfSum sum = fit_rbf_network(points, distances, ridge(points), gamma, 60).sum;
  EXPECT_LT((cpu.evaluate({sum}, fresh).cast<double>() - ridge(fresh)).squaredNorm() / 200, 1e-3);
}

TEST(Network, EntersItsTrainingInTheGpusAccountOnlyIfItsStepsAreLarge) {
  constexpr Index rows = 2000, width = 512;
  constexpr int epochs = 3;
  const NetworkShape shape{{width, width, 1}};
  const Samples inputs = cpu.normals(RandomStream(1), {0, rows}, width);
  const auto a100_seconds = [&](Index batch) {
    const GpuMeter meter;
    neural_module()
        .network(shape, {RandomStream(2), cpu, flop_per_launch(shape, batch)})
        ->fit(inputs.topRows(batch), Targets::exactly(inputs.topLeftCorner(batch, 1)),
              {.epochs = epochs, .batch = batch});
    return meter.so_far().a100_seconds;
  };
  EXPECT_EQ(a100_seconds(4), 0);
  // The first layer has one product forwards and one backwards, and a step has some tens of launches.
  const double products = 2 * 2.0 * rows * width * width / 19.5e12, upload = 4.0 * rows * width / 10e9;
  EXPECT_GT(a100_seconds(rows), upload + epochs * (products + 15 * 5e-6));
  EXPECT_LT(a100_seconds(rows), upload + epochs * (2 * products + 50 * 5e-6));
}

}  // namespace
}  // namespace yieldbench
