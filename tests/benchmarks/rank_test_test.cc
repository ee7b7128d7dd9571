#include "benchmarks/compare/rank_test.h"

#include <gmock/gmock.h>

namespace yieldbench {
namespace {

TEST(RankTest, CountsTheArrangementsExactly) {
  EXPECT_NEAR(chance_of_ranking_so_high(Vector{{1, 2, 3, 4, 5}}, Vector{{6, 7, 8, 9, 10}}), 1.0 / 252, 1e-12);
  EXPECT_NEAR(chance_of_ranking_so_high(Vector{{1, 2, 4}}, Vector{{3, 5, 6}}), 2.0 / 20, 1e-12);
  EXPECT_EQ(chance_of_ranking_so_high(Vector{{4, 5}}, Vector{{1, 2, 3}}), 1);
}

TEST(RankTest, IsFishersExactTestOnVerdicts) {
  // The lady who tastes tea: three cups or more of four.
  EXPECT_NEAR(chance_of_ranking_so_high(Vector{{0, 0, 0, 1}}, Vector{{1, 1, 1, 0}}), 17.0 / 70, 1e-12);
  EXPECT_EQ(chance_of_ranking_so_high(Vector::Ones(50), Vector::Ones(50)), 1);
}

TEST(SignedRankTest, CountsTheSignsExactly) {
  EXPECT_NEAR(chance_of_signed_ranks(Vector{{1, 2, 3, 4, 5}}), 1.0 / 32, 1e-12);
  // The negative ranks sum to 2 or less for three choices of signs: none, the first, or the second. A zero is left out.
  EXPECT_NEAR(chance_of_signed_ranks(Vector{{0.1, -0.2, 0, 7, 8, 9}}), 3.0 / 32, 1e-12);
  EXPECT_NEAR(chance_of_signed_ranks(Vector{{2, 2, -2, 2}}), 5.0 / 16, 1e-12);
  EXPECT_EQ(chance_of_signed_ranks(Vector::Zero(6)), 1);
}

TEST(RankTest, ItsApproximationJoinsTheExactTail) {
  const Vector thirty = Vector::LinSpaced(30, 0, 1);
  const double exact = chance_of_ranking_so_high(thirty, thirty.array() + 0.15);
  EXPECT_NEAR(chance_of_ranking_so_high(Vector::LinSpaced(31, 0, 1), thirty.array() + 0.15) / exact, 1, 0.25);
}

}  // namespace
}  // namespace yieldbench
