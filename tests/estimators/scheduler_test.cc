#include "estimators/core/scheduler.h"

#include "tests/helpers.h"

namespace yieldbench {
namespace {

class SchedulerTest : public testing::Test {
 protected:
  /// The margins of `count` samples that all lie at this value.
  Vector margins_at(double value, Index count) {
    return scheduler_.simulate({Samples::Constant(count, 1, static_cast<float>(value))}).values;
  }

  const Problem problem_ = formula_problem("x1");
  const std::unique_ptr<Model> model_ = open_model(problem_, {}, Device::cpu());
  Simulator simulator_{problem_, *model_, Device::cpu(), 100};
  Scheduler scheduler_{simulator_};
};

TEST_F(SchedulerTest, NestedTasksShareTheirBatchesAndEachGetsItsOwnAnswers) {
  scheduler_.together(3, [&](Index outer) {
    scheduler_.together(outer + 1, [&](Index inner) {
      for (Index step = 0; step <= inner; ++step) {
        const auto value = static_cast<double>(100 * outer + 10 * inner + step);
        EXPECT_EQ(margins_at(value, 2), Vector::Constant(2, value));
      }
    });
  });
  EXPECT_EQ(simulator_.used(), 20);
  EXPECT_EQ(simulator_.account().batches, 3);
}

TEST_F(SchedulerTest, TheEndOfTheBudgetServesWhatFitsAndUnwindsTheRest) {
  const auto held = std::make_shared<int>();
  Indices served;
  const auto task = [&](Index k) {
    const std::vector copies{held};
    margins_at(0, k == 1 ? 70 : 40);
    served.push_back(k);
  };
  EXPECT_THROW(scheduler_.together(3, task), BudgetExhausted);
  EXPECT_EQ(served, Indices({0, 2}));
  EXPECT_EQ(simulator_.remaining(), 0);
  EXPECT_EQ(held.use_count(), 1);
}

TEST_F(SchedulerTest, AnExceptionInOneTaskEndsAllBeforeAnythingMoreIsSimulated) {
  const auto task = [&](Index k) {
    if (k == 1) throw InputError("of the second");
    margins_at(0, 1);
  };
  EXPECT_EQ(refusal([&] { scheduler_.together(3, task); }), "of the second");
  EXPECT_EQ(simulator_.used(), 0);
}

}  // namespace
}  // namespace yieldbench
