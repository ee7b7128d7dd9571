#include "surrogates/in_context/prior.h"

#include "surrogates/boosted_trees.h"
#include "surrogates/gaussian_process.h"
#include "surrogates/in_context/synthetic_task.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

Prior shipped() { return {Prior::built_in(), Device::cpu()}; }

TEST(Prior, NeitherTheContextsOrderNorOtherQueriesChangeAnAnswer) {
  const SyntheticTask task = draw_task(120, RandomStream(5));
  Prior prior = shipped();
  prior.condition(task.rows.topRows(100), task.codes, task.targets.head(100));
  const Prediction among_others = prior.predict(task.rows.bottomRows(20));
  prior.condition(task.rows.topRows(100).colwise().reverse(), task.codes, task.targets.head(100).reverse());
  const Prediction alone = prior.predict(task.rows.bottomRows(1));
  EXPECT_NEAR(alone.mean[0], among_others.mean[19], 1e-4);
  EXPECT_NEAR(alone.spread[0], among_others.spread[19], 1e-4);
}

TEST(Prior, IsCalibratedAndBeatsRidgeOnFreshTasks) {
  Prior prior = shipped();
  const Calibration few = calibrate(prior, 32, 100, RandomStream(77)),
                    many = calibrate(prior, 200, 100, RandomStream(77));
  for (const Calibration& found : {few, many}) {
    EXPECT_NEAR(found.coverage, 0.9, 0.05);  // the standard error over 100 tasks is under 0.01
    EXPECT_LT(found.error, found.ridge_error);
  }
  EXPECT_LT(many.error, few.error);
}

TEST(Prior, FindsTheColumnsThatMatterAndHowTheyBendAndCombine) {
  const Samples rows = Device::cpu().normals(RandomStream(4), {0, 700}, 300);
  const Vector targets = (rows.col(17).array() + 0.5F * rows.col(230).array().square() +
                          0.7F * rows.col(17).array() * rows.col(99).array() + 0.5F * rows.col(99).array())
                             .cast<double>();
  const auto error_of = [&](Prior prior) {
    prior.condition(rows.topRows(200), 0, targets.head(200));
    return (prior.predict_mean(rows.bottomRows(500)) - targets.tail(500)).cwiseAbs().mean();
  };
  EXPECT_LT(error_of(shipped()), 0.1);
  EXPECT_GT(error_of(Prior(RandomStream(1), Device::cpu())), 0.5);
}

TEST(ColumnProcess, ItsEvidenceIsTheSlopeOfTheLikelihood) {
  const Matrix inputs = Device::cpu().normals(RandomStream(2), {0, 12}, 4).cast<double>();
  const ContextTable table{inputs, 1, inputs.col(0).array().sin() + inputs.col(1).array() * inputs.col(3).array()};
  // By the chain rule of chances, from each row's prediction given those before it. The first row's own is left out.
  const auto log_likelihood = [&](const ColumnKernel& kernel) {
    double sum = 0;
    for (Index i = 1; i < inputs.rows(); ++i) {
      const Prediction next = ColumnProcess(table.first_rows(i), kernel).predict(inputs.row(i), true);
      sum -= std::pow((table.targets[i] - next.mean[0]) / next.spread[0], 2) / 2 + std::log(next.spread[0]);
    }
    return sum;
  };
  const ColumnKernel even = ColumnKernel::even(4);
  const KernelEvidence all = ColumnProcess(table, even).evidence(),
                       first = ColumnProcess(table.first_rows(1), even).evidence();
  const Matrix of_columns = (all.fit.columns - all.freedom.columns - first.fit.columns + first.freedom.columns) / 2;
  const Vector of_table = (all.fit.table - all.freedom.table - first.fit.table + first.freedom.table) / 2;
  constexpr double step = 1e-5;
  for (Index k = 0; k < of_columns.size() + ColumnKernel::warp; ++k) {
    ColumnKernel moved = even;
    const Index of_whole = k - of_columns.size();
    (of_whole < 0 ? moved.columns(k) : moved.table[of_whole]) += step;
    EXPECT_NEAR((log_likelihood(moved) - log_likelihood(even)) / step,
                of_whole < 0 ? of_columns(k) : of_table[of_whole], 1e-3)
        << k;
  }
}

TEST(Prior, LearnsAndComesBackFromItsFile) {
  Prior prior(RandomStream(1), Device::cpu());
  const double before = calibrate(prior, 64, 30, RandomStream(3)).error;
  prior.train(15, RandomStream(1), [](int, double) {});
  EXPECT_LT(calibrate(prior, 64, 30, RandomStream(3)).error, 0.9 * before);

  const Scratch scratch;
  Prior copy(scratch.write("p.safetensors", prior.serialise({})), Device::cpu());
  const SyntheticTask task = draw_task(40, RandomStream(2));
  for (Prior* one : {&prior, &copy}) one->condition(task.rows, task.codes, task.targets);
  EXPECT_TRUE(copy.predict(task.rows).mean.isApprox(prior.predict(task.rows).mean, 1e-5));
  const Path newer = scratch.write(
      "newer.safetensors", replace_all(prior.serialise({}), R"("format_version":"2")", R"("format_version":"9")"));
  EXPECT_THAT(refusal([&] { std::ignore = Prior(newer, Device::cpu()); }), testing::HasSubstr("newer release"));
}

TEST(BarDistribution, ItsDensityIntegratesToOneAndToItsMoments) {
  const BarDistribution bars(Vector{{-3, -1, 0, 0.5, 2}});
  const Vector chances{{0.1, 0.4, 0.3, 0.2}};
  const Eigen::ArrayXd values = Eigen::ArrayXd::LinSpaced(6000, -29.995, 29.995);
  const Eigen::ArrayXd masses = 0.01 * values.unaryExpr([&](double value) { return bars.density(chances, value); });
  const Prediction moments = bars.moments(chances.transpose());
  EXPECT_NEAR(masses.sum(), 1, 1e-6);
  EXPECT_NEAR((masses * values).sum(), moments.mean[0], 1e-4);
  EXPECT_NEAR(std::sqrt((masses * (values - moments.mean[0]).square()).sum()), moments.spread[0], 1e-4);
  for (const double limit : {-2.0, 0.25, 3.0})
    EXPECT_NEAR((values < limit).select(masses, 0).sum(), bars.cumulative(chances, limit), 1e-5);
}

TEST(BoostedTrees, SelectTheFewFeaturesThatMatter) {
  const Samples inputs = Device::cpu().normals(RandomStream(1), {0, 400}, 60);
  const Vector targets = (2 * inputs.col(41) + inputs.col(7).cwiseAbs2() - inputs.col(59)).cast<double>();
  const Indices chosen = select_features(inputs, targets, 5, 2);
  EXPECT_THAT(chosen, testing::IsSupersetOf({7, 41, 59}));
  EXPECT_LE(chosen.size(), 15);
}

TEST(GaussianProcess, InterpolatesAndIsUnsureFarAway) {
  const Matrix inputs = Device::cpu().normals(RandomStream(1), {0, 60}, 2).cast<double>();
  GaussianProcess process(1);
  process.fit(inputs, 5 + inputs.col(0).array().sin(), {}, 50);
  const Prediction prediction = process.predict(Matrix{{0.3, 0}, {30, 0}});
  EXPECT_NEAR(prediction.mean[0], 5 + std::sin(0.3), 4 * prediction.spread[0]);
  EXPECT_LT(prediction.spread[0], 0.01);
  EXPECT_GT(prediction.spread[1], 0.3);
}

}  // namespace
}  // namespace yieldbench
