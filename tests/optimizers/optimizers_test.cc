#include "estimators/sampling/nearest_failure.h"
#include "optimizers/search/box_search.h"
#include "optimizers/search/input_warp.h"
#include "optimizers/search/nodes.h"
#include "optimizers/search/quadratic_trend.h"
#include "optimizers/search/staged_search.h"
#include "problems/models/joint_model.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

Problem design_problem(const std::string& margin, double nominal = 0.3) {
  return parse_problem(
      fmt::format("variables.v = {{ dist = 'normal', mean = 0, std = 1, count = 2 }}\n"
                  "design.x = {{ min = 0, max = 1, nominal = {} }}\nmodel.formulas.g = '{}'\nspecs.g.min = 0\n",
                  nominal, margin));
}

/// Its optimum is at 0.6, where the rate is 1.35e-3.
const std::string parabola = "3 - 8*(x - 0.6)^2 - v1";

Names optimiser_names() {
  Names names;
  for (const auto& entry : methods_for(Task::optimize)) names.push_back(entry.first);
  return names;
}

class EachOptimiser : public testing::TestWithParam<std::string> {
 protected:
  Request request(std::int64_t budget) const {
    return {.task = Task::optimize, .method = GetParam(), .max_sims = budget};
  }
};

TEST_P(EachOptimiser, EndsNearTheOptimumAndIsJudgedIndependently) {
  // No fixed answer is near all three optima, and random ones are in one try of 125.
  for (const auto& [optimum, nominal] : {std::pair{0.2, 0.5}, {0.6, 0.3}, {0.8, 0.5}}) {
    const Problem problem = design_problem(fmt::format("3 - 8*(x - {})^2 - v1", optimum), nominal);
    // weibo and mesbo spend their first 5000 on the start designs, before their models have chosen any.
    const Record run = estimate(problem, request(GetParam() == "cis" ? 800 : 20'000));
    const double miss = run.design->values[0] - optimum;
    EXPECT_LT(std::abs(miss), 0.1) << optimum;
    EXPECT_LE(run.design->judged->estimate.fom, 0.02);
    EXPECT_NEAR(run.design->judged->estimate.p_fail / normal_cdf(8 * miss * miss - 3), 1, 4 * 0.02);
    EXPECT_NEAR(run.design->nominal->estimate.p_fail / normal_cdf(-2.28), 1, 4 * 0.02);
  }
}

TEST_P(EachOptimiser, RepeatsBitForBitInAnyUnits) {
  Record first = estimate(design_problem(parabola), request(560));
  Record second = estimate(design_problem("(" + parabola + ")*2^-40"), request(560), {.device = Device::cpu(2)});
  first.seconds = second.seconds = {};
  first.gpu = second.gpu = {};
  first.provenance = second.provenance;
  EXPECT_EQ(to_json(first), to_json(second));
  EXPECT_EQ(to_json(parse_record(to_json(first), "")), to_json(first));
}

TEST_P(EachOptimiser, StaysWithinItsBudgetAndItsBox) {
  for (const auto& [margin, budget] : {std::pair<std::string, int>{parabola, 1},
                                       {parabola, 20},
                                       {parabola, 60},
                                       {"v1 + x + 5000", 400},
                                       {"v1 + x - 5000", 400},
                                       {"sqrt(v1 + 1 + x) - 0.5", 400}}) {
    const Record run = estimate(design_problem(margin), request(budget));
    EXPECT_LE(run.simulations, budget) << margin;
    EXPECT_TRUE(run.design->values[0] >= 0 && run.design->values[0] <= 1) << margin;
    EXPECT_TRUE(budget > 60 || run.status != Status::converged);
  }
}

INSTANTIATE_TEST_SUITE_P(Contract, EachOptimiser, testing::ValuesIn(optimiser_names()),
                         [](const auto& test) { return test.param; });

TEST(Weibo, HasTheTextbookImprovement) { EXPECT_NEAR(expected_improvement(0.01, 0.02), 0.0139559, 1e-7); }

TEST(Weibo, SpendsOneStageOnAPoorDesignOnceAGoodOneIsKnown) {
  // The yield is 0.99 at x = 1, and 0.6 at x = 0.
  const Problem problem = design_problem("0.2533 + 2.073*x - v1");
  JointModel model(problem, {.design = true}, Device::cpu(), {});
  Simulator simulator(model.face(), model, Device::cpu(), 10'000);
  const Options options;
  yieldbench::Run run(simulator, Device::cpu(), RandomStream(1), options, 0.1);
  DesignRun designs(run, Vector::Zero(1), {});
  StagedYields yields(designs);
  yields.evaluate(Vector::Ones(1));
  EXPECT_EQ(simulator.used(), 1001);
  yields.evaluate(Vector::Zero(1));
  EXPECT_EQ(simulator.used(), 1001 + 51);
}

TEST(Mesbo, HasThePublishedGainAndKeepsItFinite) {
  for (const auto& [sigmas, gain] : {std::pair{-1, 1.078454}, {0, 0.693147}, {1, 0.316554}, {2, 0.078261}}) {
    EXPECT_NEAR(entropy_gain(sigmas), gain, 1e-6);
  }
  EXPECT_TRUE(std::isfinite(entropy_gain(-40)));
}

TEST(Asais, FindsTheNearestFailureAndPushesItToTheEdgeOfTheBox) {
  const auto plane = [](const Samples& v) -> Matrix { return 3 - (v.cast<double>() * Vector{{0.6, 0.8}}).array(); };
  EXPECT_TRUE(find_nearest_failure(plane, Vector::Zero(2), 5).point.isApprox(Vector{{1.8, 2.4}}, 1e-4));
  const Record run =
      estimate(design_problem("3 + x - 0.6*v1 - 0.8*v2", 0), {.task = Task::optimize, .method = "asais"});
  EXPECT_EQ(run.design->values[0], 1);
  // A unit Gaussian on a plane at 4 sigma gives each of the 500 draws the relative variance 4.5.
  const double fom = std::sqrt(4.5 / 500);
  EXPECT_NEAR(run.estimate.fom, fom, 0.02);
  EXPECT_NEAR(run.estimate.p_fail / 3.167e-5, 1, 4 * fom);
}

TEST(Kdebo, PutsKernelsOnBothSides) {
  double sum = 0, variance = 0;
  const Request one_design{.task = Task::optimize, .method = "kdebo", .options = {{"designs", "1"}}};
  for (const Record& run : run_seeds(design_problem("3 - abs(v1) + 0*x"), one_design, 8)) {
    sum += run.estimate.p_fail;
    variance += std::pow(run.estimate.p_fail * run.estimate.fom, 2);
  }
  ASSERT_LT(4 * std::sqrt(variance) / 8, 2.7e-3 / 4);  // so that one side alone cannot pass
  EXPECT_NEAR(sum / 8, 2.7e-3, 4 * std::sqrt(variance) / 8);
}

TEST(Bya, WithASureAndTrueModelIsImportanceSampling) {
  const Vector weights{{0.1, 0.2, 0.4}};
  const NodeIntegral integral(weights, {Vector{{-1, 2, -0.5}}, Vector::Constant(3, 1e-9)}, 1);
  EXPECT_DOUBLE_EQ(integral.rate, 0.5);
  EXPECT_TRUE(integral.entropies.isZero(0));
}

TEST(Cis, ItsWarpIsLearntAndStretchesWhereTheValuesChange) {
  const Matrix points = Vector::LinSpaced(25, 0, 1);
  InputWarp warp(1, 3);
  EXPECT_TRUE(warp(points).isApprox(points));
  warp.fit(points, (9 * points.array().sqrt()).sin());
  EXPECT_GT(warp(points)(3), 1.5 * points(3));
  EXPECT_TRUE(warp.inverse(warp(points)).isApprox(points, 1e-9));
}

TEST(Cis, DornFindsTheDeeperOfTwoWells) {
  const BoxCost wells = [](const Matrix& at) -> Vector {
    const auto distance = [&](double x, double y) -> Vector {
      return (at.rowwise() - Eigen::RowVector2d(x, y)).rowwise().norm();
    };
    return (distance(0.2, 0.2).array() + 0.3).min(2 * distance(0.8, 0.65).array());
  };
  EXPECT_LT((search_by_dorn(wells, 2, RandomStream(1)) - Vector{{0.8, 0.65}}).norm(), 0.03);
}

TEST(Cis, ItsBoxSearchReachesAFaceAndNeverLosesAKnownPoint) {
  const BoxCost slope = [](const Matrix& at) -> Vector { return at.col(0).array() + (at.col(1).array() - 0.3).abs(); };
  EXPECT_EQ(search_by_dorn(slope, 2, RandomStream(1))[0], 0);
  const Matrix known{{0.123, 0.77}};
  const BoxCost needle = [&](const Matrix& at) -> Vector {
    return ((at.rowwise() - known.row(0)).rowwise().norm().array() > 1e-4).cast<double>();
  };
  EXPECT_LT((search_by_dorn(needle, 2, RandomStream(1), known).transpose() - known).norm(), 1e-4);
}

TEST(Cis, ItsTrendRecoversAQuadratic) {
  const auto bowl = [](const Matrix& at) -> Vector {
    return 5 * (at.col(0).array() - 0.3).square() + at.col(0).array() * at.col(1).array() - 4;
  };
  const Matrix points = 0.5 + 0.2 * Device::cpu().normals(RandomStream(1), {0, 30}, 2).cast<double>().array();
  const Matrix corners{{0, 0}, {1, 0}, {1, 1}};
  EXPECT_LT((QuadraticTrend(points, bowl(points), 0.5)(corners) - bowl(corners)).norm(), 0.01);
}

TEST(Asais, BalancesTwoLimitsWhereThePrintedFormStopsOnTheirRidge) {
  // Both margins rise with y, and pull x apart. The optimum is at x = 0.5 and y = 1, with both at 4 sigma.
  const Problem problem = parse_problem(
      "variables.v = { dist = 'normal', mean = 0, std = 1, count = 2 }\n"
      "design = { x = { min = 0, max = 1, nominal = 0.3 }, y = { min = 0, max = 1, nominal = 0.1 } }\n"
      "model.formulas = { a = '8*x + y - 1 - v1', b = '7 - 8*x + y - v2' }\nspecs = { a.min = 0, b.min = 0 }\n");
  const auto over_optimum = [&](const char* profile) {
    const Record run =
        estimate(problem, {.task = Task::optimize, .method = "asais", .options = {{"profile", profile}}});
    return run.design->judged->estimate.p_fail / (2 * normal_cdf(-4));
  };
  EXPECT_NEAR(over_optimum("quick"), 1, 4 * 0.02);
  EXPECT_GT(over_optimum("paper"), 5);
}

TEST(Cis, ItsAblationsChangeTheSearch) {
  const auto choice = [](std::vector<GivenOption> options) {
    options.push_back({"rounds", "6"});
    return estimate(design_problem(parabola), {.task = Task::optimize, .method = "cis", .options = options})
        .design->visited;
  };
  const Matrix usual = choice({});
  EXPECT_NE(choice({{"model", "gp"}}).sum(), usual.sum());
  EXPECT_NE(choice({{"warp_layers", "0"}}).sum(), usual.sum());
}

TEST(AuditAsOptimiser, LeavesTheTrapAndReportsItsOwnDesignsRate) {
  for (const Record& run : run_seeds(built_in("trap-design"), {.task = Task::optimize}, 3)) {
    const double truth = run.design->judged->estimate.p_fail;
    EXPECT_LT(truth, 1.3 * 3.3977e-6) << to_json(run);
    EXPECT_NEAR(run.estimate.p_fail / truth, 1, 4 * run.estimate.fom);
    EXPECT_EQ(run.status, Status::converged);
  }
}

}  // namespace
}  // namespace yieldbench
