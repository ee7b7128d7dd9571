#include "estimators/sampling/surrogate_loop.h"
#include "tests/helpers.h"

// What every registered method must do, a new one included.
namespace yieldbench {
namespace {

using testing::Contains;
using testing::HasSubstr;

Names method_names() {
  Names names;
  for (const auto& entry : estimators()) names.push_back(entry.first);
  return names;
}

void expect_sound_interval(const Record& run) {
  const Estimate& estimate = run.estimate;
  EXPECT_TRUE(0 <= estimate.ci95.low && estimate.ci95.contains(estimate.p_fail) && estimate.ci95.high <= 1)
      << to_json(run);
}

/// Four of the target's standard errors.
void expect_near(const Record& run, double exact) {
  EXPECT_NEAR(run.estimate.p_fail, exact, 4 * run.target_fom * exact) << to_json(run);
  expect_sound_interval(run);
}

class EachMethod : public testing::TestWithParam<std::string> {
 protected:
  Request request(std::optional<std::int64_t> budget = 200'000) const {
    return {.method = GetParam(), .max_sims = budget};
  }
  Record run(const std::string& formula, int dimension = 1) const {
    return estimate(formula_problem(formula, dimension), request());
  }
};

TEST_P(EachMethod, RepeatsBitForBitAndIsCountedHonestly) {
  const Problem problem = formula_problem("4 - x1 - x2", 3);
  std::int64_t seen = 0;
  const Resources watched{
      .device = Device::cpu(2),
      .observer = [&](const Samples& normals, const Matrix&, const Margins&) { seen += normals.rows(); }};
  Record first = estimate(problem, request()), second = estimate(problem, request(), watched);
  first.seconds = second.seconds = {};
  first.gpu = second.gpu = {};
  EXPECT_EQ(to_json(first), to_json(second));
  EXPECT_EQ(first.simulations, seen);
  EXPECT_EQ(first.status, Status::converged);
  expect_near(first, 2.339e-3);

  Request other_seed = request();
  other_seed.seed = 2;
  EXPECT_NE(estimate(problem, other_seed).estimate.p_fail, first.estimate.p_fail);
}

TEST_P(EachMethod, StaysWithinABudgetAndDoesNotClaimToHaveConverged) {
  for (const std::int64_t budget : {1, 2, 3, 20, 41}) {
    const Record record = estimate(formula_problem("5 - x1 - x2", 2), request(budget));
    EXPECT_LE(record.simulations, budget);
    EXPECT_NE(record.status, Status::converged);
    EXPECT_FALSE(record.warnings.empty());
    expect_sound_interval(record);
  }
}

TEST_P(EachMethod, EndsWhenNothingCanFail) {
  const Record record = estimate(formula_problem("x1 + 5000"), request(std::nullopt));
  EXPECT_EQ(record.status, Status::no_failure) << to_json(record);
  EXPECT_EQ(record.estimate.p_fail, 0);
  EXPECT_GT(record.estimate.ci95.high, 0);
}

TEST_P(EachMethod, IsRightWhenTheNominalPointFails) {
  expect_near(run("x1 - 5000"), 1);
  expect_near(run("x1 - 1"), 0.8413);
}

TEST_P(EachMethod, DoesNotCareForUnits) {
  // Powers of two, so that rounding is the same and the answers can be compared exactly.
  const Record plain = run("3 - x1", 2);
  for (const char* formula : {"(3 - x1)*2^-40", "(3 - x1)*2^40"})
    EXPECT_EQ(run(formula, 2).estimate.p_fail, plain.estimate.p_fail);
}

TEST_P(EachMethod, CountsAndShowsFailedSimulations) {
  // A surrogate that stands alone has nothing to fit where there is no value. It may only say that it cannot tell.
  const auto expect_right_or_disowned = [](const Record& record, double exact) {
    if (record.status == Status::unreliable && record.warnings.at(0) == rests_on_surrogate)
      return expect_sound_interval(record);
    expect_near(record, exact);
  };
  const Record failing = run("sqrt(x1 + 2) - 0.5");
  expect_right_or_disowned(failing, 4.006e-2);
  EXPECT_GT(failing.failed_simulations, 0);
  EXPECT_THAT(failing.warnings, Contains(HasSubstr("simulations failed")));
  EXPECT_EQ(failing.status, Status::unreliable);

  const Record passing = estimate(formula_problem("sqrt(x1 + 2) - 0.5", 1, "on_error = 'pass'"), request());
  expect_right_or_disowned(passing, 1.731e-2);
  EXPECT_GT(passing.failed_simulations, 0);
  EXPECT_THROW(estimate(formula_problem("sqrt(x1 + 2) - 0.5", 1, "on_error = 'abort'"), request()), RunError);
}

TEST_P(EachMethod, PaysMoreForASmallerFigureOfMeritOrSaysWhyNot) {
  Request loose = request(), tight = request();
  loose.fom = 0.2;
  // The tighter target is what it takes to lift audit off its floor, but costs a method that trains minutes.
  tight.fom = find_estimator(GetParam()).uses_libtorch ? 0.06 : 0.04;
  const Problem problem = formula_problem("2 - x1");
  const Record precise = estimate(problem, tight);
  if (precise.simulations > estimate(problem, loose).simulations) return;
  if (testing::Value(precise.warnings, Contains(HasSubstr("surrogate alone")))) return;
  // With a good control variate, the fewest samples that any method may stop at are enough for both targets.
  tight.fom = precise.estimate.fom / 2;
  EXPECT_GT(estimate(problem, tight).simulations, precise.simulations);
}

TEST_P(EachMethod, FindsASecondRegionOrSaysThatItMayNot) {
  const Record record = run("3 - abs(x1)");
  if (record.status == Status::converged) {
    expect_near(record, 2.7e-3);
  } else {
    EXPECT_THAT(record.warnings, Contains(HasSubstr("second failure region"))) << to_json(record);
  }
}

INSTANTIATE_TEST_SUITE_P(Contract, EachMethod, testing::ValuesIn(method_names()),
                         [](const auto& test) { return replace_all(test.param, "-", "_"); });

}  // namespace
}  // namespace yieldbench
