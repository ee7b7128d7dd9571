#include "estimators/corners/counting.h"
#include "estimators/sampling/stratified_pool.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

/// Each corner fails where x1 is above its level.
Problem levels(const std::vector<double>& values, const std::string& margin = "level - x1") {
  std::string text = fmt::format(
      "variables.x = {{ dist = 'normal', mean = 0, std = 1, count = 3 }}\nmodel.formulas.g = '{}'\nspecs.g.min = 0\n",
      margin);
  for (std::size_t k = 0; k < values.size(); ++k) text += fmt::format("corners.c{}.level = {}\n", k, values[k]);
  return parse_problem(text);
}

Names corner_methods() {
  Names names;
  for (const auto& entry : methods_for(Task::corners)) names.push_back(entry.first);
  return names;
}

class EachCornerMethod : public testing::TestWithParam<std::string> {
 protected:
  Request request(std::int64_t budget) const {
    return {.task = Task::corners, .method = GetParam(), .max_sims = budget};
  }
};

TEST_P(EachCornerMethod, GivesEveryYieldFromNoneToAllAndRepeats) {
  const std::vector<double> values{-40, -1, 0.5, 1.5, 40};
  Record first = estimate(levels(values), request(2000));
  Record second = estimate(levels(values), request(2000), {.device = Device::cpu(2)});
  first.seconds = second.seconds = {};
  first.gpu = second.gpu = {};
  EXPECT_EQ(to_json(first), to_json(second));
  EXPECT_EQ(to_json(parse_record(to_json(first), "")), to_json(first));

  std::int64_t simulations = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const CornerResult& corner = first.corners.at(k);
    const double exact = normal_cdf(-values[k]);
    // Four standard errors of 200 plain samples, the fewest that a corner gets; importance weights add 10% of the rate.
    const double tolerance = 4 * std::sqrt(exact * (1 - exact) / 200) + (GetParam() == "opt" ? 0.1 * exact : 1e-3);
    EXPECT_NEAR(corner.estimate.p_fail, exact, tolerance) << corner.name;
    EXPECT_TRUE(corner.estimate.ci95.contains(corner.estimate.p_fail)) << corner.name;
    simulations += corner.simulations;
  }
  EXPECT_EQ(simulations, first.simulations);
  EXPECT_EQ(first.worst_corner().name, "c0");
  EXPECT_EQ(first.corners.back().status, Status::no_failure);
}

TEST_P(EachCornerMethod, StaysWithinABudgetAndDoesNotClaimToHaveConverged) {
  for (const std::int64_t budget : {1, 2, 7, 41}) {
    const Record record = estimate(levels({1, 2, 3}), request(budget));
    EXPECT_LE(record.simulations, budget);
    EXPECT_NE(record.status, Status::converged);
    EXPECT_FALSE(record.warnings.empty());
  }
}

INSTANTIATE_TEST_SUITE_P(Contract, EachCornerMethod, testing::ValuesIn(corner_methods()),
                         [](const auto& test) { return replace_all(test.param, "-", "_"); });

const Vector passes{{45, 40, 35}};

TEST(BiBd, StopsWhereTheAuthorsCodeDoes) {
  EXPECT_THAT(infer_with_gaussian_prior(passes, 50), Pointwise(DoubleNear(1e-5), {0.892904, 0.800383, 0.718001}));
  EXPECT_THAT(infer_with_gaussian_prior(Vector{{40, 0, 40, 50, 40}}, 50),
              Pointwise(DoubleNear(1e-9), {0.8, 0.0, 0.8, 1.0, 0.8}));
}

TEST(BiBc, MaximisesItsEvidence) {
  const BetaPrior fixed{Vector::Constant(3, 8), 10};
  EXPECT_NEAR(fixed.log_evidence(passes, 50), -75.047886, 1e-6);
  EXPECT_THAT(fixed.modes(passes, 50), Pointwise(DoubleNear(1e-6), {53.0 / 60, 48.0 / 60, 43.0 / 60}));

  const BetaPrior free = fit_beta_prior(passes, 50, false, RandomStream(1)),
                  tied = fit_beta_prior(passes, 50, true, RandomStream(1));
  EXPECT_NEAR(free.log_evidence(passes, 50), -71.95997, 1e-4);
  EXPECT_THAT(free.modes(passes, 50), Pointwise(DoubleNear(1e-4), {0.90073, 0.80055, 0.70036}));
  EXPECT_NEAR(tied.log_evidence(passes, 50), -74.49624, 1e-4);
  EXPECT_THAT(tied.modes(passes, 50), Pointwise(DoubleNear(1e-4), {0.86222, 0.80671, 0.75120}));
}

TEST(Opt, IsUnbiasedWithHardlyAnyTraining) {
  constexpr int seeds = 12;
  const Request request{
      .task = Task::corners, .method = "opt", .options = {{"steps", "2"}}, .fom = 1e-3, .max_sims = 3000};
  const std::vector<Record> runs = run_seeds(levels({1, 2, 3}), request, seeds);
  for (int k = 0; k < 3; ++k) {
    Eigen::ArrayXd rates(seeds);
    for (int i = 0; i < seeds; ++i) rates[i] = runs[i].corners[k].estimate.p_fail;
    const double error = std::sqrt((rates - rates.mean()).square().sum() / (seeds * (seeds - 1)));
    EXPECT_NEAR(rates.mean(), normal_cdf(-1 - k), 3 * error) << k;
  }
}

TEST(AuditOverCorners, HoldsRareAndCommonRatesForLessThanSeparateRuns) {
  const std::vector<double> values{1, 3, 3.5, 4, 4.5, 5};
  // The slope turns with the corner, and the output is skewed.
  const Problem problem = levels(values, "exp(0.3*level) - exp(0.3*(x1*cos(level/4) + x2*sin(level/4)))");
  std::int64_t separately = 0;
  for (Index k = 0; k < std::ssize(values); ++k) separately += estimate(problem.at_corner(k), {}).simulations;
  EXPECT_LT(estimate(problem, {.task = Task::corners, .options = {{"wide_search", "false"}}}).simulations, 6 * 60);
  int held = 0;
  for (const Record& run : run_seeds(problem, {.task = Task::corners}, 4)) {
    EXPECT_EQ(run.status, Status::converged) << to_json(run);
    EXPECT_LT(run.simulations, separately);
    for (std::size_t k = 0; k < values.size(); ++k) {
      EXPECT_NEAR(run.corners[k].estimate.p_fail / normal_cdf(-values[k]), 1, 4 * run.target_fom);
      held += run.corners[k].estimate.ci95.contains(normal_cdf(-values[k])) ? 1 : 0;
    }
  }
  EXPECT_GE(held, 20);  // of 24: three standard errors under 95%
}

TEST(StratifiedPool, IsUnbiasedEvenAlongAUselessDirection) {
  for (const bool is_two_sided : {false, true}) {
    const Predictor margin = [&](const Samples& x) -> Samples {
      const Samples sum = x.rowwise().sum() / 2;
      return 1.5F - (is_two_sided ? sum.cwiseAbs() : sum).array();
    };
    const WeightedPoints pool = draw_across_boundary(margin, 4, 4000, Device::cpu(), RandomStream(1));
    const Vector terms = pool.weights.array() * (margin(pool.points).array() < 0).cast<double>();
    const double error = std::sqrt(stratified_variance(terms));
    EXPECT_NEAR(terms.sum(), (is_two_sided ? 2 : 1) * normal_cdf(-1.5), 4 * error);
    EXPECT_LT(error, is_two_sided ? 0.012 : 4e-4);  // plain draws would give 0.005 and 0.004
  }
}

}  // namespace
}  // namespace yieldbench
