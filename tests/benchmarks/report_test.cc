#include "benchmarks/report/report.h"

#include "analyses/progress.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/table.h"
#include "benchmarks/study/scoring.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

using testing::HasSubstr;
using testing::Not;

std::vector<Record> four_runs() {
  const auto run = [](std::uint64_t seed, double p_fail, Interval ci95, Status status, std::int64_t simulations) {
    return Record{.problem = "p",
                  .method = "m",
                  .seed = seed,
                  .estimate = {.p_fail = p_fail, .fom = 0.1, .ci95 = ci95},
                  .status = status,
                  .simulations = simulations,
                  .trace = {{10, 0, infinity}, {simulations, p_fail, 0.1}},
                  .target_fom = 0.1,
                  .reference = Reference{0.01}};
  };
  return {run(1, 0.011, {0.009, 0.013}, Status::converged, 100), run(2, 0.019, {0.015, 0.023}, Status::converged, 200),
          run(3, 0.010, {0.005, 0.020}, Status::budget, 300), run(4, 0, {0, 1}, Status::no_failure, 1000)};
}

TEST(Scoring, KeepsEveryRunAndShowsWhatTheMeanHides) {
  const std::vector<Record> runs = four_runs();
  const Score score = score_runs(runs).at(0).methods.at(0);
  EXPECT_NEAR(score.error_of_mean, 0, 1e-12);
  EXPECT_NEAR(score.rmse, std::sqrt((0.01 + 0.81 + 0 + 1) / 4), 1e-12);
  EXPECT_EQ(score.wrong, 2);
  EXPECT_EQ(score.intervals_held, 2);
  EXPECT_EQ(score.not_converged, 2);
}

TEST(Scoring, GivesNoSpeedUpToARunThatIsWrongOrCapped) {
  std::vector<Record> runs = four_runs();
  EXPECT_TRUE(std::isnan(score_runs(runs).at(0).methods.at(0).speed_up));
  // Of the first two, one is right, and both are paid for.
  runs.resize(2);
  EXPECT_NEAR(score_runs(runs).at(0).methods.at(0).speed_up, 9900.0 / 300, 1e-9);
}

TEST(Report, IsTheSameFromStoredRunsInAnyOrder) {
  std::vector<Record> stored;
  for (const Record& run : four_runs()) stored.insert(stored.begin(), parse_record(to_json(run), "test"));
  EXPECT_EQ(make_report(stored).files, make_report(four_runs()).files);
}

TEST(Report, KeepsUsersTextAsTextAndInsideItsFolder) {
  std::vector<Record> runs = four_runs();
  for (Record& run : runs) {
    run.problem = "../<script>x</script>";
    run.method = "=a_b&50%|<i>";
  }
  for (const auto& [name, contents] : make_report(runs).files) {
    EXPECT_THAT(name, Not(HasSubstr("..")));
    const std::string kind = Path(name).extension();
    const std::map<std::string, std::string> expected{{".csv", "\n'=a_b&50%|<i>,"},
                                                      {".tex", R"(=a\_b\&50\%\textbar{}\textless{}i\textgreater{})"},
                                                      {".md", R"(=a\_b&amp;50%\|&lt;i&gt;)"},
                                                      {".svg", "=a_b&amp;50%|&lt;i&gt;"},
                                                      {".html", "=a_b&amp;50%|&lt;i&gt;"}};
    EXPECT_THAT(contents, HasSubstr(expected.at(kind))) << name;
    EXPECT_THAT(contents, Not(HasSubstr("<script>x"))) << name;
  }
}

TEST(LinePlot, AShortLogarithmicAxisHasTicksAndEndsWithItsData) {
  const std::string svg = to_svg(LinePlot{.series = {{.name = "m", .lines = {{{7000, 1e-8}, {10000, 2.6e-8}}}}}});
  for (const char* tick : {">7000<", ">8000<", ">10000<", ">1e-8<", ">1.5e-8<"}) EXPECT_THAT(svg, HasSubstr(tick));
  for (const char* tick : {">6000<", ">11000<", ">3e-8<"}) EXPECT_THAT(svg, Not(HasSubstr(tick)));
}

TEST(Progress, GivesTheTimeLeft) {
  EXPECT_EQ(progress_line(0.25, 10, "3 of 12 runs", true), "[####------------]  25%, 30 s left: 3 of 12 runs");
  EXPECT_EQ(progress_line(0, 200, "starting", false), "3 min so far: starting");
  EXPECT_EQ(progress_line(1, 200, "checking", false), "100%, 3 min so far: checking");
  EXPECT_EQ(progress_line(0.25, 10, "unsteady", false, false), " 25%, 10 s so far: unsteady");
}

}  // namespace
}  // namespace yieldbench
