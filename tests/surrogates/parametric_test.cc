#include "surrogates/parametric/warped_regression.h"
#include "surrogates/sparse_logistic.h"
#include "surrogates/verdict_calibration.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

struct Shape {
  std::string name;
  std::unique_ptr<MarginSurrogate> (*make)();
  std::string formula;
  int dimension;
  Index rows;
};

void PrintTo(const Shape& shape, std::ostream* stream) { *stream << shape.formula; }

class EachFormula : public testing::TestWithParam<Shape> {};

TEST_P(EachFormula, LearnsItsShapeAndPredictsNewVerdicts) {
  const Shape& shape = GetParam();
  const Problem problem = formula_problem(shape.formula, shape.dimension);
  Samples points = 2 * Device::cpu().normals(RandomStream(1), {0, shape.rows + 2000}, shape.dimension);
  points.row(0).setZero();
  const Vector margins = outputs_at(problem, points);
  const auto surrogate = shape.make();
  surrogate->fit(points.topRows(shape.rows), margins.head(shape.rows));
  const Prediction found = surrogate->predict(points.bottomRows(2000), true);
  const Flags fails = margins.tail(2000).array() < 0;
  ASSERT_GT(fails.count(), 100);
  EXPECT_LT(((found.mean.array() < 0) != fails).count(), fails.count() / 20);
  EXPECT_LT(found.spread[0], surrogate->predict(points.topRows(1), false).mean[0] / 30);
}

INSTANTIATE_TEST_SUITE_P(
    Parametric, EachFormula,
    testing::Values(
        Shape{"products", make_sparse_expansion, "8 - x1*x2 - x3*x4 + x5*x6 - x7*x8", 20, 150},
        Shape{"like_exponentials", make_sparse_expansion, "250 - sum(exp(0.9*x))", 30, 80},
        Shape{"root_of_squares", make_sparse_expansion, "5.5 - sqrt(1 + x1^2 + 2*x2^2 + x3^2)", 12, 150},
        Shape{"cells_of_two_variables", make_exponential_sum,
              "25 - exp(0.7*x1 - 0.3*x2) - 2*exp(0.6*x3 + 0.4*x4) - exp(0.8*x5 - 0.2*x6) - exp(0.3*x8 - 0.7*x7)", 10,
              250},
        Shape{"rotated", make_projection_pursuit, "5 - sum(x)/4 - 0.03*(x1 - x2 + x3 - x4 + x5 - x6 + x7 - x8 + x9)^2",
              16, 200},
        Shape{"warped_plane", make_projection_pursuit, "3 - exp(0.07*sum(x))", 40, 80}),
    [](const auto& test) { return test.param.name; });

TEST(PowerWarp, GivesTheLogarithmAndTheSquare) {
  const Eigen::ArrayXd margins{{-2, 0, 1}};
  EXPECT_NEAR(parametric::PowerWarp({-0.5, 0})(margins)[0], -2 * std::log(2), 1e-12);
  EXPECT_NEAR(parametric::PowerWarp({0.25, 2})(margins)[2], 1.125, 1e-12);
  EXPECT_NEAR(parametric::PowerWarp({0.25, 2}).log_jacobian(margins), std::log(0.5 * 1.25), 1e-12);
}

TEST(VerdictCalibration, FindsAShiftAndAScale) {
  constexpr Index count = 2000;
  const Samples draws = Device::cpu().normals(RandomStream(2), {0, count}, 2);
  const Vector z = 2.5 * draws.col(0).cast<double>();
  VerdictCalibration calibration;
  calibration.add({z, Vector::Ones(count)}, z.array() - 1 < 2 * draws.col(1).cast<double>().array());
  // Probit regression on this many verdicts has standard errors of about 0.07 and 0.09.
  EXPECT_NEAR(calibration.shift(), 1, 4 * 0.07);
  EXPECT_NEAR(calibration.scale(), 2, 4 * 0.09);
}

TEST(SparseLogistic, TurnsARoughPlaneToTheVerdicts) {
  const Vector truth = 0.8 * Vector::Unit(30, 3) - 0.6 * Vector::Unit(30, 20);
  const SoftPlane rough{Vector::Unit(30, 3), 5, 0.75};
  Samples points = Device::cpu().normals(RandomStream(4), {0, 150}, 30);
  points.col(3).array() += 5;
  const SoftPlane found = fit_plane_to_verdicts(rough, points, (points.cast<double>() * truth).array() > 4);
  EXPECT_GT(found.direction.dot(truth), 0.99);
  EXPECT_NEAR(found.distance, 4, 0.3);
}

}  // namespace
}  // namespace yieldbench
