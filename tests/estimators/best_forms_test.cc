#include "estimators/presampling/minimum_norm.h"
#include "tests/helpers.h"

// What separates a method's best form from its printed one, and the stopping rule of the papers' open code.
namespace yieldbench {
namespace {

using testing::Contains;
using testing::HasSubstr;

/// Four of the target's standard errors.
void expect_right(const Record& run, double exact) {
  EXPECT_EQ(run.status, Status::converged) << run.method;
  EXPECT_NEAR(run.estimate.p_fail / exact, 1, 4 * run.target_fom) << run.method;
}

Samples likeliest_points(const Predictor& margin, Index dimension) {
  const Samples wide = 3 * Device::cpu().normals(RandomStream(5), {0, 600}, dimension);
  const Samples margins = margin(wide);
  return minimise_norms(margin, rows_at(wide, indices_where(wide.rows(), [&](Index i) { return margins(i) < 0; })), 40);
}

TEST(MinimumNorm, FindsEachRegionOnceAndTheNearestFirst) {
  const Samples points = likeliest_points(
      [](const Samples& x) -> Samples {
        return (4.3F - x.col(0).array()).min(4 + x.col(7).array()).min(9 - x.col(3).array());
      },
      50);
  // The third region is 1e14 times less likely. A boundary is bisected to 1% of its distance.
  ASSERT_EQ(points.rows(), 2);
  EXPECT_LT((points.row(0).transpose() + 4 * Eigen::VectorXf::Unit(50, 7)).norm(), 0.05);
  EXPECT_LT((points.row(1).transpose() - 4.3F * Eigen::VectorXf::Unit(50, 0)).norm(), 0.05);
}

TEST(MinimumNorm, FollowsABoundaryThatCurvesAway) {
  const Samples points = likeliest_points(
      [](const Samples& x) -> Samples { return 3 - x.col(0).array() + 0.1F * x.col(1).array().square(); }, 20);
  EXPECT_NEAR(points.row(0).norm(), 3, 0.1);
}

TEST(BestForms, AreRightOnTwoRegionsInAHundredVariablesWhereThePrintedOnesAreNot) {
  const Problem problem = built_in("two-sided-108");
  for (const char* method : {"mnis", "hscs", "ais", "acs", "efial", "mis", "ngais"}) {
    expect_right(estimate(problem, {.method = method, .max_sims = 8000}), problem.reference->p_fail);
    const Record printed = estimate(problem, {.method = method, .options = {{"profile", "paper"}}, .max_sims = 8000});
    EXPECT_NE(printed.status, Status::converged) << method;
  }
}

TEST(BestForms, PayASimulationAVariableForEachGradient) {
  const auto search_cost = [](const char* refine) {
    return estimate(built_in("linear-108"), {.method = "efial", .options = {{"refine", refine}}, .max_sims = 3000})
        .measured.at("search_simulations");
  };
  EXPECT_GE(search_cost("40") - search_cost("0"), 2 * 108);
}

TEST(BestForms, DoNotConvergeWhereThereAreMoreRegionsThanPresamplesCanShow) {
  const Record run = estimate(built_in("hard-worst-of-100"), {.method = "efial"});
  EXPECT_EQ(run.status, Status::unreliable);
  EXPECT_THAT(run.warnings, Contains(HasSubstr("there may be others")));
}

TEST(BestForms, CorrectASurrogateThatHasLostFiveRegionsOfSix) {
  const Problem problem = built_in("sram-array-read");
  expect_right(estimate(problem, {.method = "lrta"}), problem.reference->p_fail);
  const Record printed = estimate(problem, {.method = "lrta", .options = {{"profile", "paper-steps"}}});
  EXPECT_GT(std::abs(printed.estimate.p_fail / problem.reference->p_fail - 1), 0.4);
}

TEST(Hscs, AsPrintedSearchesEachConeForItsNearestFailure) {
  const Record run = estimate(built_in("linear-18"), {.method = "hscs", .options = {{"profile", "paper"}}});
  expect_right(run, normal_cdf(-4));
}

TEST(Profiles, SetStepsAndSizesApartAndYieldToAGivenOption) {
  const auto in_force = [](std::vector<GivenOption> given, const char* name) {
    return to_text(options_in_force({.method = "fusis", .options = std::move(given)}).all().at(name));
  };
  EXPECT_EQ(in_force({{"profile", "quick"}}, "widening"), "10");
  EXPECT_EQ(in_force({{"profile", "paper-steps"}}, "widening"), "0");
  EXPECT_EQ(in_force({{"profile", "paper-steps"}}, "epochs"), "200");
  EXPECT_EQ(in_force({{"profile", "paper"}}, "widening"), "0");
  EXPECT_EQ(in_force({{"profile", "paper"}}, "epochs"), "1000");
  EXPECT_EQ(in_force({{"widening", "3"}, {"profile", "paper"}}, "widening"), "3");
}

TEST(BestForms, LeaveThePresamplesAsTheyAreWhereTheNominalPointFails) {
  for (const char* method : {"ngais", "efial", "ais"}) {
    const Record best = estimate(built_in("rp63"), {.method = method, .max_sims = 6000});
    const Record unrefined =
        estimate(built_in("rp63"), {.method = method, .options = {{"refine", "0"}}, .max_sims = 6000});
    EXPECT_EQ(best.estimate.p_fail, unrefined.estimate.p_fail) << method;
    EXPECT_THAT(best.warnings, Contains(HasSubstr("the nominal point fails"))) << method;
  }
}

TEST(SlidingWindow, StopsWhenTenRunningEstimatesAgreeAndIsThenNotCalledConverged) {
  const Record run =
      estimate(formula_problem("3 - x1"), {.method = "mc", .options = {{"stopping", "window"}, {"batch", "1000"}}});
  const auto spread_before = [&](std::size_t end) {
    Eigen::ArrayXd window(10);
    for (Index i = 0; i < 10; ++i) window[i] = run.trace.at(end - 1 - i).p_fail;
    return std::sqrt((window / window.mean() - 1).square().mean());
  };
  ASSERT_EQ(run.simulations, 1000 * std::ssize(run.trace));
  EXPECT_LT(spread_before(run.trace.size()), 0.1);
  for (std::size_t end = 10; end < run.trace.size(); ++end) EXPECT_GE(spread_before(end), 0.1);
  EXPECT_GT(run.estimate.fom, 0.1);
  EXPECT_EQ(run.status, Status::unreliable);
}

TEST(LearnedPrior, DoesNotBlameItsBudgetWhenItStopsByItself) {
  const Record run = estimate(built_in("rp22"), {.method = "learned-prior", .options = {{"rounds", "2"}}, .fom = 1e-4});
  EXPECT_EQ(run.status, Status::unreliable);
  EXPECT_THAT(run.warnings, testing::Contains(testing::HasSubstr("budget left, at its last round")));
}

TEST(LearnedPrior, IsRightAmongHundredsOfIdleVariablesAndItsFigureOfMeritGivesItsInterval) {
  const Problem problem = built_in("full-macro-8x2").at_corner(0);
  const Estimate found = estimate(problem, {.method = "learned-prior"}).estimate;
  EXPECT_NEAR(found.p_fail / problem.corners[0].reference->p_fail, 1, 4 * found.fom);
  EXPECT_LT(found.fom, 0.12);
  EXPECT_NEAR(std::log(found.ci95.high / found.ci95.low) / (2 * 1.96), found.fom, 1e-4);
}

TEST(Fusis, CanCountAHundredPlainFailuresOfItsSurrogateInEachRound) {
  const Problem problem = formula_problem("3.5 - x1", 2);
  const Record run = estimate(problem, {.method = "fusis", .options = {{"plain_draws", "1e7"}, {"widening", "0"}}});
  const double exact = normal_cdf(-3.5), rounds = static_cast<double>(run.trace.size());
  expect_right(run, exact);
  // The surrogate's own rate sets the number, and that is within a factor of two here.
  EXPECT_NEAR(std::log(run.measured.at("surrogate_search_samples") * exact / (100 * rounds)), 0, std::log(2));
}

}  // namespace
}  // namespace yieldbench
