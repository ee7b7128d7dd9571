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

TEST(Prior, LearnsAndComesBackFromItsFile) {
  Prior prior(RandomStream(1), Device::cpu());
  std::vector<double> losses;
  prior.train(20, RandomStream(1), [&](int, double loss) { losses.push_back(loss); });
  EXPECT_LT(losses.back(), losses.front() - 0.1);

  const Scratch scratch;
  Prior copy(scratch.write("p.safetensors", prior.serialise({})), Device::cpu());
  const SyntheticTask task = draw_task(40, RandomStream(2));
  for (Prior* one : {&prior, &copy}) one->condition(task.rows, task.codes, task.targets);
  EXPECT_TRUE(copy.predict(task.rows).mean.isApprox(prior.predict(task.rows).mean, 1e-5));
  const Path newer = scratch.write(
      "newer.safetensors", replace_all(prior.serialise({}), R"("format_version":"1")", R"("format_version":"9")"));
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
