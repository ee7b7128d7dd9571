#include <Eigen/LU>

#include "surrogates/neural_module.h"
#include "surrogates/von_mises_fisher.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

const Device cpu = Device::cpu();
const RandomStream stream(12);

/// A flow that has learnt to move the first coordinate to its condition, which is -2 or 2, and to bend the second.
std::unique_ptr<Flow> trained_flow(Index dimension, bool in_double = true, Index rows = 12'800) {
  Samples points = cpu.normals(stream, {0, rows}, dimension);
  const Samples conditions = 2 * cpu.normals(stream.substream("side"), {0, rows}, 1).array().sign();
  points.col(1) += 0.5F * points.col(0).cwiseAbs2();
  points.col(0) += conditions;
  auto flow = neural_module().flow({.dimension = dimension, .conditions = 1, .width = 16, .in_double = in_double},
                                   {stream, cpu});
  flow->fit(points, conditions, Vector::Ones(rows), {.epochs = 1, .learning_rate = 2e-2, .anneal = true});
  return flow;
}

TEST(Flow, InvertsExactlyAndHasTheDeterminantOfItsJacobian) {
  const auto flow = trained_flow(4);
  const Matrix noise = 3 * cpu.normals(stream.substream("noise"), {0, 200}, 4).cast<double>();
  const Samples conditions = Samples::Constant(200, 1, 2);
  const Mapped draws = flow->generate(noise, conditions), back = flow->normalise(draws.points, conditions);
  EXPECT_GT((draws.points - noise).norm(), 10);
  EXPECT_LT((back.points - noise).cwiseAbs().maxCoeff(), 1e-9);
  EXPECT_LT((back.log_determinant + draws.log_determinant).cwiseAbs().maxCoeff(), 1e-9);
  for (Index i = 0; i < 5; ++i) {
    const Matrix centre = noise.row(i).replicate(4, 1), step = 1e-6 * Matrix::Identity(4, 4);
    const Eigen::Matrix4d jacobian = (flow->generate(centre + step, conditions.topRows(4)).points -
                                      flow->generate(centre - step, conditions.topRows(4)).points) /
                                     2e-6;
    EXPECT_NEAR(std::log(jacobian.determinant()), draws.log_determinant[i], 1e-5);
  }
}

TEST(Flow, LearnsTheSameFromItsOwnGradientsAsFromLibTorchs) {
  // Only the flow in float32 trains with the fused splines. Some points lie outside their reach.
  const Matrix points = 3 * cpu.normals(stream.substream("noise"), {0, 200}, 4).cast<double>();
  const Samples conditions = Samples::Constant(200, 1, 2);
  const Matrix fused = trained_flow(4, false, 1280)->normalise(points, conditions).points;
  const Matrix plain = trained_flow(4, true, 1280)->normalise(points, conditions).points;
  EXPECT_GT((plain - points).norm(), 5);
  EXPECT_LT((fused - plain).norm(), 1e-3 * (plain - points).norm());
}

TEST(Flow, IsADensityThatFollowsItsCondition) {
  const auto flow = trained_flow(2);
  constexpr Index side = 241;
  Matrix grid(side * side, 2);
  for (Index i = 0; i < grid.rows(); ++i) grid.row(i) << 0.1 * static_cast<int>(i / side) - 12, 0.1 * (i % side) - 12;
  for (const float condition : {-2.0F, 2.0F}) {
    const Vector log_density =
        flow->log_ratio(grid, Samples::Constant(grid.rows(), 1, condition)) + log_standard_density(grid.cast<float>());
    const Vector mass = 0.01 * log_density.array().exp();
    EXPECT_NEAR(mass.sum(), 1, 0.01);
    EXPECT_NEAR(mass.dot(grid.col(0)), condition, 0.2);
  }
}

TEST(DirectionalMixture, WithoutConcentrationIsTheStandardNormal) {
  for (const Index dimension : {1, 2, 1152}) {
    const Samples points = cpu.normals(stream, {0, 20}, dimension);
    const Vector density = log_joint_densities({DirectionalComponent::standard(dimension, 1)}, points, cpu);
    EXPECT_LT((density - log_standard_density(points)).cwiseAbs().maxCoeff(), 1e-8);
  }
}

TEST(DirectionalMixture, DrawsFromTheDensityThatItReports) {
  constexpr Index count = 20'000;
  for (const Index dimension : {1, 2, 30}) {
    const auto size = static_cast<double>(dimension);
    const DirectionalMixture mixture{{0.5, Vector::Unit(dimension, 0), std::sqrt(size), size / 2 + 1, size + 2},
                                     DirectionalComponent::standard(dimension, 0.5)};
    const Samples points = draw(mixture, cpu, stream, {0, count});
    const Eigen::ArrayXd weights = log_standard_density(points).array().exp() /
                                   log_joint_densities(mixture, points, cpu).array().exp().rowwise().sum();
    // No weight exceeds 2, so their variance is at most 1.
    EXPECT_NEAR(weights.mean(), 1, 4 / std::sqrt(count)) << dimension;
    EXPECT_NEAR((weights * points.col(0).cast<double>().array()).mean(), 0, 4 * std::sqrt(2.0 / count)) << dimension;
  }
}

}  // namespace
}  // namespace yieldbench
