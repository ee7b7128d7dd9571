#include "benchmarks/layout/verdicts.h"

#include <gmock/gmock.h>

#include "kernels/device.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

/// Of `seeds` runs in each column, whose logarithms have this mean and a deviation of 0.2.
Matrix costs(double log_mean, Index seeds, Index studies, std::uint64_t seed) {
  const Samples normals = Device::cpu().normals(RandomStream(seed), {0, seeds}, studies);
  return (log_mean + 0.2 * normals.cast<double>().array()).exp();
}

/// The share of 400 studies that come to this verdict, where ours is `factor` times theirs.
double share_with(ClaimVerdict::Kind kind, double factor, Index seeds, Index comparisons = 1) {
  constexpr Index studies = 400;
  const Matrix ours = costs(std::log(factor), seeds, studies, 1), theirs = costs(0, seeds, studies, 2);
  double count = 0;
  for (Index k = 0; k < studies; ++k)
    count += judge_pairs(ours.col(k), theirs.col(k), comparisons).kind == kind ? 1 : 0;
  return count / studies;
}

double three_errors(double share) { return 3 * std::sqrt(share * (1 - share) / 400); }

TEST(Verdicts, FollowClearDifferencesAndClearLikeness) {
  const Vector theirs = Vector::LinSpaced(10, 100, 200);
  EXPECT_EQ(judge_pairs(0.8 * theirs, theirs, 1).name(), "holds");
  EXPECT_EQ(judge_pairs(1.2 * theirs, theirs, 1).name(), "does not hold");
  EXPECT_EQ(judge_pairs(0.97 * theirs, theirs, 1).name(), "equal within 10%");
  EXPECT_EQ(judge_pairs(Vector::Zero(10), Vector::Zero(10), 1).name(), "equal within 10%");
  EXPECT_EQ(judge_pairs(Vector::Constant(10, infinity), theirs, 1).name(), "does not hold");
}

TEST(Verdicts, AreFalseNoMoreOftenThanTheirLevel) {
  EXPECT_LT(share_with(ClaimVerdict::holds, 1, 20), 0.05 + three_errors(0.05));
  EXPECT_LT(share_with(ClaimVerdict::fails, 1, 20, 5), 0.01 + three_errors(0.01));
  EXPECT_LT(share_with(ClaimVerdict::equal, 1.1, 100), 0.05 + three_errors(0.05));
}

TEST(Verdicts, NameTheSeedsThatWouldDecideFourTimesInFive) {
  // Ten positive gains among sixteen, with ranks that sum to 94 of 136.
  const Vector gains{{-1, -2, 3, 4, -5, 6, 7, -8, 9, 10, 11, -12, 13, -14, 15, 16}};
  const ClaimVerdict open = judge_gains(gains, 1);
  ASSERT_EQ(open.name(), "cannot tell");
  // z = (94 - 68) / sqrt(374) = 1.34, and must grow to 1.645 + 0.842. The exact test differs a little.
  EXPECT_NEAR(open.seeds, 16 * std::pow(2.487 / 1.344, 2), 4);
}

TEST(Verdicts, JudgeAShareByItsExactInterval) {
  EXPECT_EQ(judge_share(0, 17, 0, 0.2).name(), "holds");  // 1 - 0.025^(1/17) = 0.195
  EXPECT_EQ(judge_share(0, 16, 0, 0.2).name(), "cannot tell");
  EXPECT_EQ(judge_share(15, 30, 0, 0.2).name(), "does not hold");
  EXPECT_NEAR(judge_share(3, 30, 0, 0.2).seeds, 2.802 * 2.802 * 0.16 / 0.01, 0.1);
}

}  // namespace
}  // namespace yieldbench
