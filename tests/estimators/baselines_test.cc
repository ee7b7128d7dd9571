#include "estimators/cross_entropy.h"
#include "estimators/gibbs.h"
#include "estimators/mis.h"
#include "estimators/sampling/differential_evolution.h"
#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/gaussian.h"
#include "estimators/sampling/gradient_search.h"
#include "estimators/sampling/resampling.h"
#include "estimators/sampling/subspace.h"
#include "tests/helpers.h"

// The part of each baseline that has a known answer.
namespace yieldbench {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

const Device cpu = Device::cpu();
const RandomStream stream(11);

/// A run of no method, for calling a method's parts.
struct Bench {
  explicit Bench(Problem given) : problem(std::move(given)) {}

  Problem problem;
  std::unique_ptr<Model> model = open_model(problem, {}, cpu);
  Simulator simulator{problem, *model, cpu, 10'000'000};
  Options options;
  Run run{simulator, cpu, stream, options, 0.1};
};

/// The nearest failure of the built-in planes.
Vector design_point(Index dimension) { return Vector::Constant(dimension, 4 / std::sqrt(dimension)); }

TEST(Hscs, SplitsTwoOppositeBundlesExactly) {
  const Vector centre = design_point(18);
  Samples failures = 0.1F * cpu.normals(stream, {0, 4}, 18);
  for (Index i = 0; i < 4; ++i) failures.row(i) += ((i % 2 == 0 ? 1 : -1) * centre).cast<float>();
  const Clusters cones = cluster_into_cones(failures, Vector::Ones(4), 5, stream);
  const Index first = cones.labels[0];
  EXPECT_THAT(cones.labels, ElementsAre(first, 1 - first, first, 1 - first));
  EXPECT_GT((cones.centres * centre / 4).cwiseAbs().minCoeff(), 0.99);
}

TEST(Lrta, StaysRightAsItsSamplesCrowdTheBoundary) {
  const Record run = estimate(built_in("linear-6"), {.method = "lrta"});
  EXPECT_EQ(run.status, Status::converged);
  EXPECT_NEAR(run.estimate.p_fail / normal_cdf(-4), 1, 4 * run.target_fom);
  // The correction would hide any error of the model, which alone must give the same rate.
  const Record alone =
      estimate(built_in("linear-6"), {.method = "lrta", .options = {{"profile", "paper-steps"}}, .fom = 0.02});
  ASSERT_LE(alone.estimate.fom, 0.02);
  EXPECT_NEAR(alone.estimate.p_fail / normal_cdf(-4), 1, 4 * 0.02);
}

TEST(Ais, ResamplesSystematically) {
  for (const double offset : {0.01, 0.5, 0.99}) {
    EXPECT_THAT(resample_systematically(Vector{{0.5, 0.3, 0.2, 0}}, 10, offset),
                ElementsAre(0, 0, 0, 0, 0, 1, 1, 1, 2, 2));
  }
}

TEST(Acs, IsEfialsEquationEightUnlessTheConesAreAlike) {
  const Samples failures = cpu.draw(Mixture::gaussian(design_point(6)), stream, {0, 7});
  const Indices cones{0, 2, 1, 0, 0, 2, 0};
  const auto shares = [](const Mixture& mixture) { return normalised_weights(mixture.log_shares); };
  const Vector expected = shares(mixture_by_density(failures));
  EXPECT_LT((shares(mixture_by_cones(failures, cones, false)) - expected).norm(), 1e-10);
  EXPECT_NEAR(shares(mixture_by_cones(failures, cones, true))[2], 1.0 / 3, 1e-10);
}

TEST(GradientSearch, FindsThePlanesNearestPointInAnyDimension) {
  for (const int dimension : {2, 108}) {
    Bench bench(built_in(fmt::format("linear-{}", dimension)));
    const LinearisedLimit limit = LinearisedLimit::nearest(bench.run, 0.05);
    EXPECT_LT((*walk_to_boundary(limit, 1, 0.01) - design_point(dimension)).norm(), 0.02);
    // One jump is exact but for float32, whose 1e-7 in a difference of 0.005 leaves 1e-4.
    EXPECT_LT((*jump_to_boundary(limit, 1, 1) - design_point(dimension)).norm(), 1e-4);
  }
}

TEST(Form, IsExactOnAPlaneAndSamplesToCorrectItselfOnACurve) {
  const Request first_order{.method = "form", .options = {{"sampling", "false"}}};
  const Record plane = estimate(built_in("linear-18"), first_order);
  EXPECT_NEAR(normal_quantile(plane.estimate.p_fail), -4, 0.02);  // the search ends at a move of 0.01 sigma
  EXPECT_EQ(plane.status, Status::unreliable);

  const Problem curved = built_in("rp22");  // its design point lies at 2.5 sigma, and its rate is 4.207e-3
  EXPECT_NEAR(normal_quantile(estimate(curved, first_order).estimate.p_fail), -2.5, 0.02);
  const Record sampled = estimate(curved, {.method = "form", .fom = 0.02});
  ASSERT_EQ(sampled.status, Status::converged);
  EXPECT_NEAR(sampled.estimate.p_fail / 4.207e-3, 1, 4 * 0.02);
}

TEST(Mis, BoundsItsWeightsInsideAndOutsideTheBoxAndKeepsTheirMean) {
  const Samples points = 4 * cpu.normals(stream, {0, 5000}, 2);
  const Vector log_weights = mixture_sampling_log_weights(cpu, points, Vector{{3, 3}}, 0.1, 0.1);
  EXPECT_LE(log_weights.maxCoeff(), std::log(10) + 1e-5);
  // q / N(0, 16) has mean 1 under the latter.
  const Eigen::ArrayXd ratios =
      (log_standard_density(points) - log_weights - cpu.log_density(Mixture::gaussian(Vector::Zero(2), 4), points))
          .array()
          .exp();
  EXPECT_NEAR(ratios.mean(), 1, 4 * std::sqrt((ratios - 1).square().mean() / 5000));
}

TEST(Gibbs, SamplesTheNormalGivenFailure) {
  constexpr double sweeps = 2000;
  Bench bench(formula_problem("4 - x1", 2));
  const Eigen::ArrayXXd states = gibbs_chain(bench.run, Vector{{5, 1}}, 2 * sweeps, 16).cast<double>();
  EXPECT_NEAR(states.col(0).mean(), 4.2256, 4 * std::sqrt(0.0467 / sweeps));
  EXPECT_NEAR((states.col(0) - 4.2256).square().mean(), 0.0467, 4 * 0.0467 * std::sqrt(8 / sweeps));
  EXPECT_NEAR(states.col(1).mean(), 0, 4 / std::sqrt(sweeps));
  EXPECT_NEAR(states.col(1).square().mean(), 1, 4 * std::sqrt(2 / sweeps));
}

TEST(Gibbs, ChainsThatStepTogetherSampleTheSameLaw) {
  constexpr Index chains = 8, sweeps = 250;
  Bench bench(formula_problem("4 - x1", 2));
  const Eigen::ArrayXXd states =
      gibbs_chains(bench.run, Matrix{{4.2, 0}}.replicate(chains, 1), 2 * sweeps, 16).cast<double>();
  EXPECT_NEAR(states.col(0).mean(), 4.2256, 4 * std::sqrt(0.0467 / (chains * sweeps)));
  EXPECT_NEAR(states.col(1).square().mean(), 1, 4 * std::sqrt(2.0 / (chains * sweeps)));
}

TEST(MarkovChains, GiveTheSimulatorOneBatchForAllChains) {
  const auto batches_of = [](const Request& request) {
    Index batches = 0;
    estimate(formula_problem("3 - x1 - x2", 2), request, {.observer = [&](auto&&...) { ++batches; }});
    return batches;
  };
  // A run has a first level, and then nine steps for each of at most two more.
  EXPECT_LE(batches_of({.method = "subset", .fom = 0.9}), 19);
  // Each of 200 updates takes 7 batches, which four chains share.
  EXPECT_LE(batches_of({.method = "gibbs", .options = {{"refine", "0"}}, .fom = 0.9}), 200 * 7 / 4 + 20);
}

TEST(Subset, WidensItsIntervalWhereFewFamiliesCarryTheEstimate) {
  const auto width_in_errors = [](const std::string& formula, const char* samples, std::int64_t budget) {
    const Estimate found = estimate(formula_problem(formula, 2),
                                    {.method = "subset", .options = {{"samples", samples}}, .max_sims = budget})
                               .estimate;
    return std::log(found.p_fail / found.ci95.low) / found.fom;
  };
  // Some 160 independent failures, against one run whose last level has one to four families.
  EXPECT_NEAR(width_in_errors("1 - x1", "1000", 1000), 1.98, 0.01);
  EXPECT_GT(width_in_errors("4 - x1", "50", 330), 2.7);
}

TEST(Subset, AChainThatAcceptsEveryStepStaysStandardNormal) {
  constexpr Index count = 40'000;
  const Samples before = cpu.normals(stream, {0, count}, 1);
  const Eigen::ArrayXd after = propose_step(before, cpu.normals(stream, {count, count}, 1), 0.6).cast<double>();
  EXPECT_NEAR(after.mean(), 0, 4 / std::sqrt(count));
  EXPECT_NEAR(after.square().mean(), 1, 4 * std::sqrt(2.0 / count));
  EXPECT_NEAR((after * before.cast<double>().array()).mean(), 0.8, 4 * std::sqrt(1.64 / count));
}

TEST(CrossEntropy, ShrinksItsSmoothingToTheAimedEffectiveCount) {
  WideGaussian proposal(Vector::Zero(6));
  double width = 40;
  for (int round = 0; round < 3; ++round) {
    const WeightedBatch batch = proposal.draw(cpu, stream.substream(round), {0, 1000});
    const Vector severity = 4 - batch.points.col(0).cast<double>().array();
    const double before = std::exchange(width, next_width(batch.log_weights, severity, width, 1.5));
    EXPECT_LT(width, before);
    const Vector weights = smoothed_weights(batch.log_weights, severity, width);
    EXPECT_NEAR(effective_count(weights) / (1000 / 3.25), 1, 0.01);
    proposal = WideGaussian(batch.points, weights);
  }
}

TEST(OnlineRbf, EvolutionFindsTheNearestFailure) {
  const Predictor margin = [](const Samples& points) -> Samples {
    return 4 - points.rowwise().sum().array() / std::sqrt(6.0F);
  };
  DifferentialEvolution evolution(40, 6, 8, stream);
  evolution.rank(margin);
  for (int generation = 0; generation < 300; ++generation) evolution.advance(margin);
  EXPECT_LT((evolution.best().row(0).transpose().cast<double>() - design_point(6)).norm(), 0.05);
}

TEST(OnlineRbf, SimulatesOnlyNearTheBoundary) {
  // Importance sampling alone would need 45,000 samples for this figure of merit.
  const Record run = estimate(built_in("sram-margin-1"), {.method = "online-rbf", .fom = 0.01});
  EXPECT_NEAR(run.estimate.p_fail / run.reference->p_fail, 1, 4 * 0.0105);
  EXPECT_LT(run.simulations, 15'000);
}

TEST(Subspace, KeepsOnlyTheDirectionOfTheLimitThatASampleViolates) {
  Bench bench(built_in("two-sided-108"));
  History history(bench.simulator);
  const Margins margins = history.simulate(3 * cpu.normals(stream, {0, 300}, 108));
  const Samples failures = history.failures();
  const Matrix reduced =
      Subspace(history).reduce(failures, rows_at(margins.values, margins.failing_rows())).cast<double>();
  const Vector unit = design_point(108) / 4;
  EXPECT_LT((reduced - failures.cast<double>() * unit * unit.transpose()).cwiseAbs().maxCoeff(), 1e-3);
}

TEST(Subspace, RescuesEachMethodThatIsWrongAtAHundredVariablesAndSaysSo) {
  const Problem problem = built_in("linear-108");
  for (const char* method : {"mnis", "hscs", "ais", "acs", "efial", "mis", "ngais"}) {
    const Record published = estimate(problem, {.method = method, .options = {{"profile", "paper"}}, .max_sims = 8000});
    EXPECT_NE(published.status, Status::converged) << method;
    const Record reduced = estimate(problem, {.method = method, .options = {{"subspace", "true"}}});
    EXPECT_NEAR(reduced.estimate.p_fail / normal_cdf(-4), 1, 4 * 0.1) << method;
  }
}

TEST(Presamplers, CanBeSwapped) {
  std::set<double> estimates;
  for (const char* presampler : {"uniform", "lhs", "shell", "onion", "efial-onion"}) {
    const Record run = estimate(built_in("linear-2"), {.method = "acs", .options = {{"presampler", presampler}}});
    EXPECT_NEAR(run.estimate.p_fail / normal_cdf(-4), 1, 4 * 0.1) << presampler;
    estimates.insert(run.estimate.p_fail);
  }
  EXPECT_EQ(estimates.size(), 5U);
}

TEST(Diagnostics, AnOptionThatARunIgnoresDrawsAWarning) {
  const Record run =
      estimate(built_in("linear-6"), {.method = "mnis", .options = {{"subspace", "true"}, {"shift", "refined"}}});
  EXPECT_THAT(run.warnings, Contains(HasSubstr("shift had no effect")));
}

TEST(Diagnostics, UnluckySeedsStillGiveAnIntervalInsideZeroAndOne) {
  const Problem problem = formula_problem("4 - x1 - x2", 2);
  for (const char* method : {"mc", "mnis", "ais", "efial", "gis"}) {
    for (const Record& run :
         run_seeds(problem, {.method = method, .options = {{"batch", "5"}}, .max_sims = 620}, 100)) {
      const Estimate& estimate = run.estimate;
      ASSERT_TRUE(estimate.ci95.low >= 0 && estimate.ci95.contains(estimate.p_fail) && estimate.ci95.high <= 1)
          << to_json(run);
    }
  }
}

}  // namespace
}  // namespace yieldbench
