#include "benchmarks/report/rank_intervals.h"

#include <gmock/gmock.h>

namespace yieldbench {
namespace {

TEST(RankIntervals, SeparateAClearWinnerAndSpanMethodsThatTradePlaces) {
  const auto scores = [](double first, double second) {
    return ScoresByProblem{{"a", Vector::Constant(5, first)}, {"b", Vector::Constant(5, second)}};
  };
  const std::vector<Interval> ranks =
      rank_intervals({scores(0.9, 0.9), scores(0.6, 0.4), scores(0.3, 0.6), scores(0, 0), scores(0, 0)});
  std::vector<std::pair<double, double>> found;
  found.reserve(ranks.size());
  for (const Interval& rank : ranks) found.emplace_back(rank.low, rank.high);
  EXPECT_EQ(found, (std::vector<std::pair<double, double>>{{1, 1}, {2, 3}, {2, 3}, {4, 5}, {4, 5}}));
}

}  // namespace
}  // namespace yieldbench
