#include "estimators/audit/audit.h"

#include "estimators/audit/pool.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

using testing::Contains;
using testing::HasSubstr;

struct Case {
  std::string name;
  std::string formula;
  int dimension;
  double exact;
  std::int64_t most_simulations;
};

void PrintTo(const Case& problem, std::ostream* stream) { *stream << problem.formula; }

class EachKindOfOutput : public testing::TestWithParam<Case> {};

TEST_P(EachKindOfOutput, IsEstimatedWithinItsError) {
  const Case& problem = GetParam();
  const Record run = estimate(formula_problem(problem.formula, problem.dimension), {.method = "audit"});
  EXPECT_EQ(run.status, problem.name.ends_with("region_of_its_own") ? Status::unreliable : Status::converged)
      << to_json(run);
  EXPECT_NEAR(run.estimate.p_fail / problem.exact, 1, 4 * run.estimate.fom) << to_json(run);
  EXPECT_LE(run.simulations, problem.most_simulations);
}

const double four_sigma = normal_cdf(-4);
INSTANTIATE_TEST_SUITE_P(
    Audit, EachKindOfOutput,
    testing::Values(
        Case{"three_regions", "min(3.5 - abs(x1), 3.6 - x2)", 3, 2 * normal_cdf(-3.5) + normal_cdf(-3.6), 500},
        Case{"decades", "1e6 - 10^(1.5*(0.6*x1 + 0.8*x2))", 8, four_sigma, 500},
        Case{"saturating", "2/(1 + exp(8*(0.6*x1 + 0.8*x2 - 4))) - 1", 6, four_sigma, 1500},
        Case{"jump", "if(x1 + x2 > 4*sqrt(2), -50 - x1, 10 + x3)", 4, four_sigma, 1500},
        Case{"pass_or_fail", "if(sum(x) > 4*sqrt(5), -1, 1)", 5, four_sigma, 1500},
        Case{"sentinel", "if(x1 > 4.3, -1e30, 4 - x1)", 6, four_sigma, 500},
        Case{"no_value_beyond_the_limit", "4 - x1 + 0*sqrt(4.6 - x1)", 6, four_sigma, 500},
        Case{"no_value_in_a_region_of_its_own", "3.5 - x1 + 0*sqrt(3.5 - x2)", 3, 2 * normal_cdf(-3.5), 1500},
        Case{"one_in_two", "x1 + x2", 2, 0.5, 500}, Case{"one_in_a_billion", "5.9978 - sum(x)/sqrt(12)", 12, 1e-9, 500},
        Case{"nominal_fails_though_few_do", "sum(x^2) - 0.6", 6, 3.5995e-3, 1500},
        Case{"thousands_of_variables", "4 - 0.6*x7 - 0.8*x1900", 2000, four_sigma, 550},
        Case{"many_variables", "4 - 0.6*x7 - 0.8*x1100", 1152, four_sigma, 550}),
    [](const auto& test) { return test.param.name; });

/// Sure of a plane at the given distance along one variable, whatever the data say.
class Stubborn final : public MarginSurrogate {
 public:
  Stubborn(Index variable, double distance, double spread)
      : variable_(variable), distance_(distance), spread_(spread) {}

  void fit(const Samples& /*points*/, const Vector& /*margins*/) override {}
  Prediction predict(const Samples& points, bool /*with_spread*/) const override {
    return {distance_ - points.col(variable_).cast<double>().array(), Vector::Constant(points.rows(), spread_)};
  }

 private:
  Index variable_;
  double distance_, spread_;
};

/// Knows the region x1 > 4 everywhere, but x2 > 4 only close to its likeliest point.
class KnowsAPatch final : public MarginSurrogate {
 public:
  void fit(const Samples& /*points*/, const Vector& /*margins*/) override {}
  Prediction predict(const Samples& points, bool /*with_spread*/) const override {
    const Eigen::ArrayXXd x = points.cast<double>();
    const Flags is_in_patch = x.col(1) > 3.7 && x.square().rowwise().sum() - x.col(1).square() < 2;
    return {is_in_patch.select(4 - x.col(1), 4 - x.col(0)), Vector::Constant(points.rows(), 0.05)};
  }
};

TEST(Audit, ReachesARegionThatOnlyItsSimulatedFailuresLeadTo) {
  const Problem problem = formula_problem("4 - max(x1, x2)", 12);
  const auto model = open_model(problem, {}, Device::cpu());
  const Options options("audit", find_estimator("audit").options, {});
  Simulator simulator(problem, *model, Device::cpu(), 100);
  const yieldbench::Run run(simulator, Device::cpu(), RandomStream(1), options, 0.1);
  History history(simulator);
  audit::SurrogateSet surrogates(run, 12, [](const Device&) { return std::make_unique<KnowsAPatch>(); });
  const auto furthest_along_x2 = [&] {
    surrogates.fit(history);
    return audit::find_regions(run, surrogates, run.random).expected.means.col(1).maxCoeff();
  };
  Samples points = run.device.normals(run.random, {0, 10}, 12);
  history.simulate(points);
  EXPECT_LT(furthest_along_x2(), 2);
  points.row(0) *= 0.2F;
  points(0, 1) = 4.2F;
  history.simulate(points.topRows(1));
  EXPECT_NEAR(furthest_along_x2(), 4, 0.05);
}

TEST(Audit, AWrongSurrogateCostsSimulationsButNotTheAnswer) {
  constexpr int seeds = 12;
  const Problem problem = formula_problem("3 - x1", 3);
  const auto model = open_model(problem, {}, Device::cpu());
  const Options options("audit", find_estimator("audit").options, {});
  const auto run_with = [&](const Stubborn& surrogate) {
    double ratio = 0, simulations = 0;
    for (int seed = 0; seed < seeds; ++seed) {
      Simulator simulator(problem, *model, Device::cpu(), 100'000);
      yieldbench::Run run(simulator, Device::cpu(), RandomStream(seed), options, 0.1);
      audit::run_audit(run, [&](const Device&) { return std::make_unique<Stubborn>(surrogate); });
      ratio += run.latest().p_fail / normal_cdf(-3) / seeds;
      simulations += static_cast<double>(simulator.used()) / seeds;
    }
    EXPECT_NEAR(ratio, 1, 4 * 0.1 / std::sqrt(seeds));
    return simulations;
  };
  const double when_right = run_with({0, 3, 0.05});
  // Too near, too far, along the wrong variable, and with no failure at all.
  for (const Stubborn& wrong :
       {Stubborn(0, 2.5, 0.05), Stubborn(0, 3.6, 0.05), Stubborn(1, 3, 0.05), Stubborn(0, 50, 0.05)}) {
    EXPECT_GT(run_with(wrong), when_right);
  }
}

TEST(Audit, IntervalsHoldTheExactAnswerNineteenTimesInTwenty) {
  const auto runs = run_seeds(formula_problem("1.4142 - (x1 + x2)/sqrt(2)", 2), {.method = "audit"}, 40);
  // 38 expected, with a standard deviation of 1.4.
  EXPECT_GE(std::ranges::count_if(runs, [](const Record& run) { return run.estimate.ci95.contains(7.865e-2); }), 34);
}

TEST(Audit, IntervalsHoldARareRateNineteenTimesInTwenty) {
  // The sum of six squares is above t with the chance e^(-t/2) (1 + t/2 + t^2/8).
  const double exact = std::exp(-19) * (1 + 19 + 19.0 * 19 / 2);
  const auto runs = run_seeds(formula_problem("38 - sum(x^2)", 6), {.method = "audit"}, 40);
  EXPECT_GE(std::ranges::count_if(runs, [&](const Record& run) { return run.estimate.ci95.contains(exact); }), 34);
}

TEST(Audit, AmongManySpecsThoseThatAreLeftOutDoNotMatter) {
  std::string formulas, specs;
  double exact = 0;
  for (int k = 1; k <= 30; ++k) {
    formulas += fmt::format("y{0} = 'x{0}'\n", k);
    specs += fmt::format("y{}.max = {}\n", k, 8.2 - 0.14 * k);
    exact += normal_cdf(0.14 * k - 8.2);
  }
  const Record run =
      estimate(parse_problem("variables.x = { dist = 'normal', mean = 0, std = 1, count = 30 }\n[model.formulas]\n" +
                             formulas + "[specs]\n" + specs),
               {});
  EXPECT_EQ(run.status, Status::converged);
  EXPECT_NEAR(run.estimate.p_fail / exact, 1, 4 * run.estimate.fom);
}

TEST(Audit, ItsTuningIsInTheRecordOnlyWhereItIsGiven) {
  const Problem problem = formula_problem("4 - x1", 3);
  const Record usual = estimate(problem, {}), longer = estimate(problem, {.options = {{"fewest_audited", "100"}}});
  EXPECT_FALSE(usual.options.contains("fewest_audited"));
  EXPECT_TRUE(longer.options.contains("fewest_audited"));
  EXPECT_GT(longer.simulations, usual.simulations + 60);
}

TEST(Audit, SaysWhyAndWhereInTheUsersUnits) {
  const Problem problem = parse_problem(R"([variables]
r = { dist = "normal", mean = 1000, std = 50 }
v = { dist = "normal", mean = 0, std = 0.1 }
idle = { dist = "normal", mean = 0, std = 1 }
[model.formulas]
load = "r"
size = "v^2"
[specs]
load = { min = 0, max = 1175 }
size = { max = 0.1369 })");
  const Record run = parse_record(to_json(estimate(problem, {.method = "audit"})), "stored");
  ASSERT_TRUE(run.diagnosis);
  const Diagnosis& diagnosis = *run.diagnosis;
  const double total = normal_cdf(-3.5) + 2 * normal_cdf(-3.7);
  ASSERT_EQ(diagnosis.regions.size(), 3U);
  EXPECT_EQ(diagnosis.regions[0].spec, "load > 1175");
  EXPECT_EQ(diagnosis.regions[0].point.at(0).variable, "r");
  EXPECT_NEAR(diagnosis.regions[0].point[0].value, 1175, 3);
  EXPECT_NEAR(diagnosis.regions[1].point.at(0).value, -diagnosis.regions[2].point.at(0).value, 0.01);
  // The pool of 4000 gives a share to about 0.02.
  EXPECT_NEAR(diagnosis.specs[1].share, normal_cdf(-3.5) / total, 0.08);
  EXPECT_NEAR(diagnosis.regions[2].share, normal_cdf(-3.7) / total, 0.08);
  EXPECT_EQ(diagnosis.specs[0].share, 0);
  EXPECT_EQ(std::ranges::count(diagnosis.variables, "idle", &Diagnosis::Share::name), 0);
}

TEST(Audit, SaysHowFarItLookedWhenNothingFails) {
  EXPECT_THAT(estimate(formula_problem("1 + x1^2", 3), {.method = "audit"}).warnings,
              Contains(HasSubstr("search went out to")));
}

}  // namespace
}  // namespace yieldbench
