#include <fmt/ranges.h>

#include <numbers>

#include "estimators/audit/phases.h"
#include "estimators/audit/search/wide_search.h"
#include "estimators/sampling/scaled_subset_simulation.h"
#include "support/system/interrupt.h"
#include "tests/helpers.h"

namespace yieldbench::audit {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;
using testing::IsSupersetOf;
using testing::Not;

const double four_sigma = normal_cdf(-4);
const std::string worst_of_eight = "max(x1, x2, x3, x4, x5, x6, x7, x8)";

double any_of_eight(double distance) { return 1 - std::pow(normal_cdf(distance), 8); }

struct HardShape {
  std::string name;
  std::string formula;
  int dimension;
  double exact;
  std::int64_t most_simulations;
};

void PrintTo(const HardShape& shape, std::ostream* stream) { *stream << shape.formula; }

class EachHardShape : public testing::TestWithParam<HardShape> {};

TEST_P(EachHardShape, IsEstimatedWithinItsErrorInEverySeed) {
  const HardShape& shape = GetParam();
  for (const Record& run : run_seeds(formula_problem(shape.formula, shape.dimension), {.method = "audit"}, 3)) {
    EXPECT_EQ(run.status, Status::converged) << to_json(run);
    EXPECT_NEAR(run.estimate.p_fail / shape.exact, 1, 4 * run.estimate.fom) << run.seed;
    EXPECT_LE(run.simulations, shape.most_simulations) << run.seed;
  }
}

INSTANTIATE_TEST_SUITE_P(
    Audit, EachHardShape,
    testing::Values(
        HardShape{"worst_of_many", "4 - " + worst_of_eight, 8, any_of_eight(4), 1000},
        HardShape{"absolute_offset", "4 - abs(sum(x))/sqrt(20)", 20, 2 * four_sigma, 700},
        HardShape{"hidden_cliff", "if(x2 > 3.5, -1, 4 - x1)", 20, normal_cdf(-3.5) + four_sigma, 1000},
        HardShape{"cliff_in_all_variables", "if(sum(x) > 16, -1, 4 - (x1 - x2)/sqrt(2))", 16, 2 * four_sigma, 1500},
        HardShape{"second_mode", "min(4 - x1, 20*(4 - 0.6*x5 + 0.8*x9))", 16, 2 * four_sigma, 1000},
        HardShape{"two_conditions", "min(4 - x1, 2*max(2.3 - x2, 2.4 - x3))", 16,
                  four_sigma + normal_cdf(-2.3) * normal_cdf(-2.4), 1500},
        // Each pair of products is a Laplace variable, and two of those exceed t with (2 + t) e^-t / 4.
        HardShape{"products", "11 - x1*x2 - x3*x4 - x5*x6 - x7*x8", 8, 13 * std::exp(-11) / 4, 1500},
        HardShape{"slab", "abs(0.6*x1 + 0.8*x2 - 3.6) - 0.1", 6, normal_cdf(-3.5) - normal_cdf(-3.7), 3000}),
    [](const auto& test) { return test.param.name; });

TEST(WideSearch, FindsEveryOneOfTwentyFourRegions) {
  const Record run = estimate(built_in("hard-worst-of-24"), {.method = "audit"});
  ASSERT_TRUE(run.diagnosis);
  ASSERT_EQ(run.diagnosis->regions.size(), 24U);
  std::set<std::string> leading_variables;
  for (const Diagnosis::Region& region : run.diagnosis->regions) {
    leading_variables.insert(region.point.at(0).variable);
    EXPECT_NEAR(region.distance, 4.7, 0.15);
  }
  EXPECT_EQ(leading_variables.size(), 24U);
}

TEST(WideSearch, BoundsWhatItMissedAndCanBeTurnedOff) {
  const Problem problem = formula_problem("4 - x1", 6);
  const Record searched = parse_record(to_json(estimate(problem, {.method = "audit"})), "stored");
  const Record trusting = estimate(problem, {.method = "audit", .options = {{"wide_search", "false"}}});
  EXPECT_LT(searched.estimate.missed_region_bound, 0.1 * four_sigma);
  EXPECT_TRUE(std::isnan(trusting.estimate.missed_region_bound));
  EXPECT_EQ(trusting.status, Status::converged);
  EXPECT_LE(trusting.simulations + 30, searched.simulations);
}

TEST(WideSearch, ARunThatEndsBeforeItIsCompleteHasNotConverged) {
  const Problem problem = formula_problem("4 - x1", 6);
  const std::int64_t needed = estimate(problem, {.method = "audit"}).simulations;
  const Record run = estimate(problem, {.method = "audit", .max_sims = needed - 20});
  EXPECT_EQ(run.status, Status::budget);
  EXPECT_THAT(run.warnings, Contains(HasSubstr("during the search")));
}

TEST(PassedDraws, RuleOutWhatTheyWouldHitNineteenTimesInTwenty) {
  PassedDraws draws;
  EXPECT_EQ(draws.missed_region_bound(), 1);
  draws.add(3, 25);
  draws.add(3, 15);
  EXPECT_NEAR(draws.missed_region_bound() / normal_cdf(-3 * normal_quantile(std::pow(0.05, 1.0 / 40))), 1, 1e-5);
}

MarginProbe counted_probe(const Problem& problem, Index& count) {
  return [&](const Samples& points) -> Vector {
    count += points.rows();
    return outputs_at(problem, points);
  };
}

TEST(GradientMeter, TakesFewSimulationsForFewVariablesAndAllForAll) {
  for (const auto& [formula, most] : {std::pair{"1 - 3*x7 + 4*x150", 40}, {"1 - 3*x7 + 4*x150 + 0.3*sum(x^2)", 210}}) {
    const Problem problem = formula_problem(formula, 200);
    const Vector point = Device::cpu().normals(RandomStream(1), {0, 200}, 1).cast<double>();
    Index count = 0;
    const MarginProbe probe = counted_probe(problem, count);
    const auto gradient =
        GradientMeter().measure(probe, point, margin_at(probe, point), {Matrix(200, 0)}, RandomStream(2));
    const Vector exact = 4 * Vector::Unit(200, 149) - 3 * Vector::Unit(200, 6) + (most > 200 ? 0.6 : 0) * point;
    ASSERT_TRUE(gradient) << formula;
    EXPECT_LT((*gradient - exact).norm(), 0.05 * exact.norm()) << formula;
    EXPECT_LE(count, most) << formula;
  }
}

TEST(LineSearch, TellsACrossingFromAJump) {
  for (const auto& [formula, slope] :
       {std::pair{"exp(0.4) - exp(0.1*x1)", 0.1 * std::exp(0.4)}, {"if(x1 > 4, -50, 1)", 0}}) {
    const Problem problem = formula_problem(formula);
    Index count = 0;
    const MarginProbe probe = counted_probe(problem, count);
    const auto crossing =
        find_crossing(probe, {Vector::Ones(1), 7, margin_at(probe, Vector::Constant(1, 7)), 0, {0, 7}, true}, 0.03);
    ASSERT_TRUE(crossing) << formula;
    EXPECT_NEAR(crossing->distance, 4, 0.03) << formula;
    EXPECT_NEAR(crossing->slope, slope, 0.1 * slope) << formula;
  }
}

/// The least of some planes, each in two variables of its own.
std::string like_cells(int count, double level) {
  Names cells;
  for (int k = 1; k <= count; ++k) cells.push_back(fmt::format("0.8*x{} - 0.6*x{}", 2 * k - 1, 2 * k));
  return fmt::format("{} - max({})", level, fmt::join(cells, ", "));
}

TEST(WideSearch, LocatesRegionsTogether) {
  const Record run = estimate(formula_problem(like_cells(24, 4.7), 48), {.method = "audit"});
  EXPECT_EQ(run.status, Status::converged);
  EXPECT_LT(run.batches, 3 * 24);  // one after another, each would take at least four
}

TEST(WideSearch, DrawsMoreWhereRegionsNeedSeveralConditions) {
  const double one = normal_cdf(-3.1), exact = 1 - std::pow(1 - one, 4) - 4 * one * std::pow(1 - one, 3);
  const Problem problem =
      formula_problem("3.1 - max(min(x1, x2), min(x1, x3), min(x1, x4), min(x2, x3), min(x2, x4), min(x3, x4))", 11);
  for (const Record& run : run_seeds(problem, {.method = "audit"}, 3))
    EXPECT_NEAR(run.estimate.p_fail / exact, 1, 3 * run.estimate.fom) << run.seed;
}

TEST(Census, CountsRegionsThatItDoesNotListAndOneThatStandsOut) {
  const double like = 400 * normal_cdf(-5.5);
  for (const auto& [formula, exact] :
       {std::pair{like_cells(400, 5.5), like},
        {fmt::format("min({}, 4.3 - x801)", like_cells(400, 5.5)), like + normal_cdf(-4.3)}}) {
    const Record run = estimate(formula_problem(formula, 801), {.method = "audit"});
    EXPECT_EQ(run.status, Status::converged);
    EXPECT_THAT(run.decisions, Contains(EndsWith(": census")));
    EXPECT_NEAR(run.estimate.p_fail / exact, 1, 4 * run.estimate.fom);
    EXPECT_LT(run.simulations, 4000);
  }
}

TEST(Census, IsRightOnRegionsThatOverlap) {
  const Problem problem = built_in("hard-clock-skew");
  for (const Record& run : run_seeds(problem, {.method = "audit"}, 2)) {
    EXPECT_THAT(run.warnings, Contains(HasSubstr("too many to list")));
    EXPECT_NEAR(run.estimate.p_fail / problem.reference->p_fail, 1, 4 * run.estimate.fom);
  }
}

TEST(Steps, AreLearntWhereAMarginJumps) {
  const Problem problem = formula_problem("7 - x1 - 1.5*(0.6*x2 + 0.8*x3 > 1) - 2.5*(0.8*x4 - 0.6*x5 > 2)", 20);
  const auto beyond = [](double z) { return normal_cdf(-z); };
  const double exact = beyond(1) * beyond(2) * beyond(3) + beyond(-1) * beyond(2) * beyond(4.5) +
                       beyond(1) * beyond(-2) * beyond(5.5) + beyond(-1) * beyond(-2) * beyond(7);
  const std::vector<Record> runs = run_seeds(problem, {.method = "audit", .max_sims = 1500}, 6);
  // Now and then the sum of two steps is taken for a third, and the audit is slow.
  EXPECT_GE(std::ranges::count(runs, Status::converged, &Record::status), 5);
  for (const Record& run : runs) {
    EXPECT_THAT(run.decisions, Contains(EndsWith("a margin with steps")));
    EXPECT_NEAR(run.estimate.p_fail / exact, 1, 4 * run.estimate.fom);
  }
}

TEST(Steps, AreNotSeenInAKink) {
  for (const Record& run : run_seeds(built_in("rp25"), {.method = "audit", .max_sims = 3000}, 3))
    EXPECT_THAT(run.decisions, Not(Contains(EndsWith("a margin with steps"))));
}

TEST(Narrowing, PassesOverAFarBreakdownButFindsOneThatMatters) {
  std::string any_of_25 = "max(abs(x2)";
  for (int k = 3; k <= 26; ++k) any_of_25 += fmt::format(", abs(x{})", k);
  for (const auto& [breaks, added] :
       {std::pair<std::string, double>(any_of_25 + ") > 6.5", 0), {"x2 > 3.2", normal_cdf(-3.2)}}) {
    const Problem problem = formula_problem(fmt::format("if({}, -9, 3 - x1)", breaks), 100);
    const Record run = estimate(problem, {.method = "audit", .seed = 2, .max_sims = 2000});
    EXPECT_EQ(run.status, Status::converged);
    EXPECT_THAT(run.decisions, Contains(HasSubstr("the search narrows")));
    EXPECT_NEAR(run.estimate.p_fail / (normal_cdf(-3) + added), 1, 4 * run.estimate.fom);
  }
}

TEST(Fallback, IsRightAndKeepsTheAuditsEstimateUntilItHasOne) {
  const Problem problem = formula_problem("3.5 - max(x1, x2, x3, x4) + 0.8*sin(3000*x5)", 6);
  double exact = 0;
  for (int k = 0; k < 100; ++k)
    exact += (1 - std::pow(normal_cdf(3.5 + 0.8 * std::sin(0.02 * std::numbers::pi * k)), 4)) / 100;
  Request request{.method = "audit", .options = {{"fallback_share", "0"}, {"share_of_target", "0.1"}}};
  const Record whole = estimate(problem, request);
  EXPECT_THAT(whole.warnings, Contains(HasSubstr("Subset simulation took over")));
  EXPECT_NEAR(whole.estimate.p_fail / exact, 1, 4 * whole.estimate.fom);
  EXPECT_TRUE(std::isnan(whole.estimate.missed_region_bound));

  request.max_sims = 2500;
  const Record short_of_budget = estimate(problem, request);
  EXPECT_THAT(short_of_budget.decisions, Not(Contains(EndsWith(": fallback"))));
  EXPECT_GT(short_of_budget.estimate.p_fail, 0);

  request.max_sims.reset();
  Simulator::Observer stop_in_fallback = [](const Samples& points, const Matrix&, const Margins&) {
    if (points.rows() >= 1000) throw Interrupted();
  };
  const Record stopped = estimate(problem, request, {.observer = stop_in_fallback});
  EXPECT_THAT(stopped.decisions, Contains(EndsWith(": fallback")));
  EXPECT_GT(stopped.estimate.p_fail, 0);
}

TEST(Phases, EachIsReachedAndEachCheckIsMade) {
  const auto decisions = [](const Problem& problem) { return estimate(problem, {.method = "audit"}).decisions; };
  EXPECT_THAT(decisions(formula_problem("4 - x1", 3)),
              ElementsAre(EndsWith("search"), EndsWith("check"), EndsWith("done")));
  EXPECT_THAT(decisions(built_in("hard-hidden-upset")),
              IsSupersetOf({EndsWith("new regions"), EndsWith("check by chains")}));
  EXPECT_THAT(decisions(built_in("hard-resonance")), Contains(EndsWith("a region has holes")));
  EXPECT_THAT(estimate(built_in("hard-trimmed-reference"), {.method = "audit", .max_sims = 8000}).decisions,
              Contains(EndsWith("check by subset simulation")));
}

TEST(Phases, NoneEndsARunThatHasAnObjectionOrIsNotChecked) {
  const Standing ready{.is_accurate = true, .is_search_due = true, .has_searched = true, .is_checked = true};
  EXPECT_EQ(next_phase(Phase::check, ready), Phase::done);
  EXPECT_EQ(next_phase(Phase::audit, ready), Phase::search);
  Standing other = ready;
  other.objection = "any";
  EXPECT_EQ(next_phase(Phase::check, other), Phase::audit);
  other.can_pay_for_fallback = true;
  EXPECT_EQ(next_phase(Phase::check, other), Phase::fallback);
  other = ready;
  other.is_checked = false;
  EXPECT_EQ(next_phase(Phase::search, other), Phase::check);
}

TEST(Fallback, ByScaleNeedsOnlyVerdicts) {
  const Problem problem = formula_problem("if(" + worst_of_eight + " > 4, -1, 1)", 12);
  const auto model = open_model(problem, {}, Device::cpu());
  Simulator simulator(problem, *model, Device::cpu(), 1'000'000);
  ScaledSubsetSimulation subset([&](const Samples& points) { return simulator.evaluate(points); }, Device::cpu(),
                                RandomStream(1), {.dimension = 12});
  for (int subset_run = 0; subset_run < 30; ++subset_run) subset.run_once();
  EXPECT_LT(subset.estimate().fom, 0.07);
  EXPECT_NEAR(subset.estimate().p_fail / any_of_eight(4), 1, 4 * subset.estimate().fom);
}

Problem problem_with(const std::string& margin, const std::string& table) {
  return parse_problem(
      fmt::format("variables.x = {{ dist = 'normal', mean = 0, std = 1, count = 12 }}\nmodel.formulas.g = "
                  "'{}'\nspecs.g.min = 0\n{}",
                  margin, table));
}

void expect_right_at_corners(const Problem& problem, const std::vector<double>& exact) {
  const Record run = estimate(problem, {.task = Task::corners});
  EXPECT_EQ(run.status, Status::converged);
  for (std::size_t k = 0; k < exact.size(); ++k) {
    const Estimate& found = run.corners.at(k).estimate;
    EXPECT_NEAR(found.p_fail / exact[k], 1, 4 * found.fom) << k;
    EXPECT_LT(found.missed_region_bound, 0.2 * exact[k]) << k;
  }
}

TEST(CornerAudit, IsRightOnTheWorstOfMany) {
  expect_right_at_corners(
      problem_with("level - " + worst_of_eight, "corners = { a.level = 4, b.level = 4.6, c.level = 3.2 }"),
      {any_of_eight(4), any_of_eight(4.6), any_of_eight(3.2)});
}

TEST(CornerAudit, IsRightOnASecondModeThatSomeCornersHave) {
  expect_right_at_corners(
      problem_with(
          "min(level - 0.6*x1 - 0.8*x2, 20*(upset - 0.8*x7 + 0.6*x8))",
          "corners = { a = { level = 4, upset = 7 }, b = { level = 4.6, upset = 4 }, c = { level = 4, upset = 4 } }"),
      {four_sigma, normal_cdf(-4.6) + four_sigma, 2 * four_sigma});
}

void expect_right_near_optimum(const Problem& problem, const std::function<double(double)>& rate, double optimum) {
  for (const Record& run : run_seeds(problem, {.task = Task::optimize}, 2)) {
    const double exact = rate(run.design->values[0]);
    EXPECT_EQ(run.status, Status::converged);
    EXPECT_NEAR(run.estimate.p_fail / exact, 1, 4 * run.estimate.fom) << run.seed;
    EXPECT_LT(exact, 2 * rate(optimum)) << run.seed;
  }
}

TEST(DesignAudit, IsRightOnTheWorstOfMany) {
  expect_right_near_optimum(
      problem_with("4 - 0.5*w - " + worst_of_eight + "/sqrt(w)", "design.w = { min = 0.5, max = 5, nominal = 1 }"),
      [](double w) { return any_of_eight((4 - 0.5 * w) * std::sqrt(w)); }, 8.0 / 3);
}

TEST(DesignAudit, IsRightOnASecondModeThatPullsTheOtherWay) {
  expect_right_near_optimum(
      problem_with("min(3 + 3*w - 0.6*x1 - 0.8*x2, 20*(6 - 3.5*w - 0.8*x7 + 0.6*x8))",
                   "design.w = { min = 0, max = 1, nominal = 0.1 }"),
      [](double w) { return normal_cdf(-3 - 3 * w) + normal_cdf(3.5 * w - 6); }, 0.456);
}

}  // namespace
}  // namespace yieldbench::audit
