#include "surrogates/neural_module.h"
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

}  // namespace
}  // namespace yieldbench
