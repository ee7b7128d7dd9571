#include <gmock/gmock.h>

#include "kernels/device_choice.h"
#include "support/math/statistics.h"
#include "tests/kernels/backends.h"
#include "tests/kernels/reference.h"

namespace yieldbench {
namespace {

const RandomStream stream = RandomStream(0x1234'5678'9ABC'DEF0).substream("test");

Samples random_table(Index rows, Index columns, float scale = 1) {
  return scale * Device::cpu().normals(stream.substream(rows * 10'007 + columns), {0, rows}, columns);
}

Vector random_vector(Index size, float scale = 1) { return random_table(size, 1, scale).cast<double>(); }

Mixture random_mixture(Index components, Index dimension) {
  return {random_table(components, dimension), random_vector(components, 0.2F).array().exp(),
          random_vector(components)};
}

Dense random_layer(Index inputs, Index outputs, Activation activation) {
  return {random_table(outputs, inputs, 1 / std::sqrt(static_cast<float>(inputs))), random_table(outputs, 1),
          activation};
}

double largest_error(const Matrix& values, const Matrix& expected) {
  EXPECT_EQ(values.rows(), expected.rows());
  EXPECT_EQ(values.cols(), expected.cols());
  return (values - expected).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

class EachBackend : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    std::string why_not;
    backend_ = open_backend(GetParam(), why_not);
    if (!backend_) GTEST_SKIP() << why_not;
  }

  Device device() const { return Device(backend_); }

 private:
  std::shared_ptr<const Backend> backend_;
};

TEST_P(EachBackend, NormalsMatchReference) {
  for (const auto& [count, dimension] : {std::pair{1, 1}, {63, 2}, {131, 19}, {5, 1093}, {4099, 3}}) {
    // The range crosses a carry into the counter's second word.
    const SampleRange range{(std::int64_t{1} << 32) - 37, count};
    const Matrix expected = reference::draw(Mixture::standard(dimension), stream, range);
    EXPECT_LT(largest_error(device().normals(stream, range, dimension).cast<double>(), expected), 3e-6) << dimension;
  }
}

TEST_P(EachBackend, MixtureDrawsMatchReference) {
  for (const Index components : {1, 2, 7, 101}) {
    const Mixture mixture = random_mixture(components, 19);
    const Matrix expected = reference::draw(mixture, stream, {5, 131});
    EXPECT_LT(largest_error(device().draw(mixture, stream, {5, 131}).cast<double>(), expected), 1e-5) << components;
  }
}

TEST_P(EachBackend, MixtureLogDensityMatchesReference) {
  for (const auto& [components, dimension] : {std::pair{1, 1}, {7, 19}, {101, 5}, {5, 131}, {3, 1093}}) {
    const Mixture mixture = random_mixture(components, dimension);
    const Samples points = Device::cpu().draw(mixture, stream, {0, 131});
    EXPECT_LT(largest_error(device().log_density(mixture, points), reference::log_density(mixture, points)),
              dimension < 1000 ? 2e-4 : 1e-3)
        << dimension;
  }
}

TEST_P(EachBackend, PerceptronMatchesReference) {
  // The second layer is wide enough for cuBLAS, and for two chunks of inputs.
  const Function function{random_layer(19, 131, Activation::silu), random_layer(131, 127, Activation::relu),
                          random_layer(127, 3, Activation::none)};
  const Samples points = random_table(133, 19);
  EXPECT_LT(largest_error(device().evaluate(function, points).cast<double>(), reference::evaluate(function, points)),
            1e-5);
}

TEST_P(EachBackend, RbfSumMatchesReference) {
  for (const auto& [centres, dimension] : {std::pair{1, 1}, {23, 19}, {101, 3}, {4, 131}}) {
    const Function function{RbfSum{random_table(centres, dimension),
                                   random_vector(centres, 0.3F).array().exp() / dimension, random_vector(centres),
                                   0.25}};
    const Samples points = random_table(67, dimension);
    EXPECT_LT(largest_error(device().evaluate(function, points).cast<double>(), reference::evaluate(function, points)),
              1e-5);
  }
}

TEST_P(EachBackend, FormulaOperationsMatchTheStandardLibrary) {
  const auto nan = static_cast<float>(not_a_number), endless = static_cast<float>(infinity);
  const std::vector<float> values{0,    1,     -1,    2,    -3,      0.5F, -0.37F,  1e-3F,   1e-20F,
                                  7.9F, -8.1F, 41.5F, -100, 1234.5F, nan,  endless, -endless};
  Samples points(values.size() * values.size(), 2);
  for (Index i = 0; i < points.rows(); ++i) points.row(i) << values[i / values.size()], values[i % values.size()];

  using Exact = double (*)(double, double);
  const std::vector<std::pair<Operation, Exact>> operations{
      {Operation::constant, [](double, double) { return 3.0; }},
      {Operation::affine, [](double a, double) { return 3 * a - 2; }},
      {Operation::add_scaled, [](double a, double b) { return 3 * a + b; }},
      {Operation::multiply, [](double a, double b) { return a * b; }},
      {Operation::divide, [](double a, double b) { return a / b; }},
      {Operation::minimum, [](double a, double b) { return std::isunordered(a, b) ? not_a_number : std::min(a, b); }},
      {Operation::maximum, [](double a, double b) { return std::isunordered(a, b) ? not_a_number : std::max(a, b); }},
      {Operation::less, [](double a, double b) { return std::isunordered(a, b) ? not_a_number : a < b; }},
      {Operation::less_equal, [](double a, double b) { return std::isunordered(a, b) ? not_a_number : a <= b; }},
      {Operation::choose, [](double a, double b) { return std::isnan(a) || a == 0 ? a : b; }},
      {Operation::power, [](double a, double b) { return std::isunordered(a, b) ? not_a_number : std::pow(a, b); }},
      {Operation::sqrt, [](double a, double) { return std::sqrt(a); }},
      {Operation::exp, [](double a, double) { return std::exp(a); }},
      {Operation::log, [](double a, double) { return std::log(a); }},
      {Operation::sin, [](double a, double) { return std::sin(a); }},
      {Operation::cos, [](double a, double) { return std::cos(a); }},
      {Operation::tan, [](double a, double) { return std::tan(a); }},
      {Operation::floor, [](double a, double) { return std::floor(a); }},
      {Operation::abs, [](double a, double) { return std::abs(a); }},
      {Operation::log_normal_cdf, [](double a, double) { return log_normal_cdf(a); }}};
  Program program{.inputs = 2};
  for (const auto& entry : operations) {
    program.instructions.push_back({entry.first, 2 + program.outputs++, 0, 1, 0, 3, -2});
  }
  program.registers = program.outputs;
  const Samples results = device().evaluate({program}, points);

  for (Index k = 0; k < results.cols(); ++k) {
    const auto [operation, exact] = operations[k];
    const bool is_periodic = operation == Operation::sin || operation == Operation::cos || operation == Operation::tan;
    // Without a fused multiply-add, a large angle loses digits as it is reduced.
    const float largest_angle = GetParam() == "portable" ? 10 : 1e4;
    for (Index i = 0; i < points.rows(); ++i) {
      const float a = points(i, 0), b = points(i, 1);
      if (operation == Operation::power && (std::isinf(a) || std::isinf(b))) continue;  // only conventions
      if (is_periodic && std::isfinite(a) && std::abs(a) > largest_angle) continue;
      const auto expected = static_cast<float>(exact(a, b));
      const float tolerance = std::isfinite(expected) ? 2e-5F * std::abs(expected) + 1e-37F : 0;
      ASSERT_THAT(results(i, k), testing::NanSensitiveFloatNear(expected, tolerance))
          << "operation " << k << " of " << a << ", " << b;
    }
  }
}

TEST_P(EachBackend, FusedPassMatchesItsStepsInDoublePrecision) {
  // Far from the origin, where the weights are too small for a float.
  Mixture proposal = random_mixture(3, 7);
  proposal.means.col(0).array() += 20;
  const Function margins{random_layer(7, 9, Activation::relu), random_layer(9, 2, Activation::none)};
  const SampleRange range{11, 4201};
  const Samples points = reference::draw(proposal, stream, range).cast<float>();
  const Vector log_weights = log_standard_density(points) - reference::log_density(proposal, points);
  Function shifted = margins;
  const Matrix values = reference::evaluate(margins, points);
  const Eigen::RowVector2d limits(quantile(values.col(0), 0.1003), quantile(values.col(1), 0.0503));
  std::get<Dense>(shifted.back()).bias -= limits.cast<float>();
  const Indices failing = indices_where(range.count, [&](Index i) { return (values.row(i) - limits).minCoeff() < 0; });

  const Tally tally = device().failure_counter(proposal, shifted)(stream, range);
  EXPECT_EQ(tally.failures, std::ssize(failing));
  EXPECT_EQ(tally.undefined, 0);
  EXPECT_LT(tally.log_sum(), -100);
  EXPECT_NEAR(tally.log_sum(), log_sum_exp(rows_at(log_weights, failing)), 2e-4);
  EXPECT_NEAR(tally.log_sum_of_squares(), log_sum_exp(2 * rows_at(log_weights, failing)), 4e-4);
}

TEST_P(EachBackend, MaternOfSquaresAndItsTriangularProductMatchTheirFormulas) {
  const Samples points = random_table(67, 3);
  const Matrix centres = random_table(29, 6, 0.5F).cast<double>();
  const Matrix weights = random_table(27, 29).cast<double>().triangularView<Eigen::Lower>();
  const PlanPart part = [&](PlanBuilder& plan, PlanBuilder::Rows rows) {
    return plan.lower_triangular(weights, Vector::Ones(27), plan.matern(centres, plan.with_squares(rows)));
  };
  Matrix terms(points.rows(), 6), correlations(points.rows(), centres.rows());
  terms << points.cast<double>(), points.cast<double>().array().square() - 1;
  for (Index j = 0; j < centres.rows(); ++j) {
    const Eigen::ArrayXd r = std::sqrt(5) * (terms.rowwise() - centres.row(j)).rowwise().norm();
    correlations.col(j) = (1 + r + r * r / 3) * (-r).exp();
  }
  const Matrix expected = correlations.lazyProduct(weights.transpose()).array() + 1;
  EXPECT_LT(largest_error(device().evaluator_of(part, 3)(points).cast<double>(), expected), 3e-6);
}

TEST_P(EachBackend, AResidentPoolGivesItsScoresAndItsChosenRows) {
  const Mixture mixture = random_mixture(3, 5);
  const SampleRange range{2, 4201};
  const PlanPart second = [](PlanBuilder&, PlanBuilder::Rows rows) { return PlanBuilder::Rows{rows.first + 1, 1}; };
  const ScoredDraws draws = device().draw_scored(mixture, second, stream, range);
  const Matrix points = reference::draw(mixture, stream, range);
  const Vector log_weights =
      log_standard_density(points.cast<float>()) - reference::log_density(mixture, points.cast<float>());
  EXPECT_LT(largest_error(draws.scores.cast<double>(), points.col(1)), 1e-5);
  EXPECT_LT(largest_error(draws.log_weights, log_weights), 1e-4);
  Indices chosen = RandomSequence(stream).permutation(range.count);
  chosen.push_back(chosen.front());
  EXPECT_LT(largest_error(draws.points.copy_rows(chosen).cast<double>(), rows_at(points, chosen)), 1e-5);
}

TEST_P(EachBackend, ChainsMoveInPlaceWhereTheirProposalIsAccepted) {
  constexpr Index count = 4201, dimension = 3;
  constexpr ChainMove move{.keep = 0.8F, .noise = 0.6F, .threshold = 0.25F};
  PlanBuilder builder;
  const PlanBuilder::Rows state = builder.load(dimension + 1);
  const PlanBuilder::Rows verdict =
      builder.step_chains(state, [](PlanBuilder&, PlanBuilder::Rows rows) { return PlanBuilder::Rows{rows.first, 1}; });
  builder.store(state);
  builder.tally(verdict, builder.constant(0), false);
  const Plan plan = builder.finish();
  const auto home = device().home_for(plan, count);
  Matrix expected = random_table(count, dimension + 1).cast<double>();
  const ResidentTable table(home, expected.cast<float>());
  const Tally tally = home->prepare(plan)->run({.address = stream.address(),
                                                .count = count,
                                                .input = table.data(),
                                                .output = table.data(),
                                                .input_is_resident = true,
                                                .output_is_resident = true,
                                                .move = move});

  const Matrix moved =
      0.8 * expected.leftCols(dimension) + 0.6 * reference::draw(Mixture::standard(dimension), stream, {0, count});
  const Indices accepted = indices_where(count, [&](Index i) { return moved(i, 0) < move.threshold; });
  for (const Index i : accepted) expected.row(i) << moved.row(i), moved(i, 0);
  EXPECT_EQ(tally.failures, std::ssize(accepted));
  EXPECT_LT(largest_error(table.copy().cast<double>(), expected), 1e-5);
}

TEST_P(EachBackend, AGaussianKernelMatrixMatchesItsFormula) {
  const Samples points = random_table(197, 5);  // three groups of centres
  Matrix expected(points.rows(), points.rows());
  for (Index i = 0; i < points.rows(); ++i)
    expected.col(i) = (-0.3 * (points.rowwise() - points.row(i)).cast<double>().rowwise().squaredNorm()).array().exp();
  EXPECT_LT(largest_error(device().gaussian_kernel_matrix(points, 0.3).cast<double>(), expected), 3e-6);
}

TEST_P(EachBackend, SelectionsMatchThoseWorkedOutByHand) {
  const Samples values{{3}, {-1}, {2}, {-1}, {7}};
  const Vector on_host = values.cast<double>();
  const ResidentTable table(device().home_for({}, 5), values);
  const Backend& backend = table.backend();
  for (const Column& column : {table.column(0), column_of(on_host)}) {
    EXPECT_EQ(backend.quantile(column, 0), -1);
    EXPECT_EQ(backend.quantile(column, 0.625), 2.5);
    EXPECT_EQ(backend.quantile(column, 1), 7);
    EXPECT_THAT(backend.rows_below(column, 3), testing::ElementsAre(1, 2, 3));
    EXPECT_THAT(backend.rows_below(column, -1), testing::IsEmpty());
    EXPECT_THAT(backend.least_rows(column, 3), testing::ElementsAre(1, 3, 2));
    EXPECT_THAT(backend.least_rows(column, 9), testing::ElementsAre(1, 3, 2, 0, 4));
  }
  EXPECT_THAT(device().resample(Vector{{0.5, 0, 0.125, 0.375}}, 8, 0.5), testing::ElementsAre(0, 0, 0, 0, 2, 3, 3, 3));
  EXPECT_THAT(device().resample(Vector::Ones(1), 2, 0.5), testing::ElementsAre(0, 0));
}

TEST_P(EachBackend, UndefinedMarginsFailOrPassAsAsked) {
  const Program root{
      .inputs = 1, .registers = 1, .instructions = {{.operation = Operation::sqrt, .target = 1}}, .outputs = 1};
  const Index negative = (reference::draw(Mixture::standard(1), stream, {0, 301}).array() < 0).count();
  for (const bool undefined_fails : {true, false}) {
    const Tally tally = device().failure_counter(Mixture::standard(1), {root}, undefined_fails)(stream, {0, 301});
    EXPECT_EQ(tally.undefined, negative);
    EXPECT_EQ(tally.failures, undefined_fails ? negative : 0);
    EXPECT_EQ(tally.sum, tally.failures);
  }
}

TEST_P(EachBackend, AnEmptyBatchGivesAnEmptyResult) {
  EXPECT_EQ(device().normals(stream, {0, 0}, 3).rows(), 0);
  EXPECT_EQ(device().log_weights(random_mixture(2, 3), Samples(0, 3)).size(), 0);
  EXPECT_EQ(ResidentTable(device().home_for({}, 3), Samples(3, 0)).copy_rows({1}).size(), 0);
}

TEST_P(EachBackend, EveryProbeGivesARate) {
  for (const Probe probe : {Probe::multiply_add, Probe::bandwidth, Probe::philox, Probe::normals}) {
    const double rate = device().backend().measure(probe);
    EXPECT_TRUE(rate > 0 && std::isfinite(rate)) << static_cast<int>(probe);
  }
}

TEST_P(EachBackend, PassesTheStartUpCheck) { EXPECT_EQ(find_disparity(device(), Device::cpu()), std::nullopt); }

INSTANTIATE_TEST_SUITE_P(Kernels, EachBackend, testing::ValuesIn(backends_under_test()),
                         [](const auto& test) { return replace_all(test.param, "-", ""); });

}  // namespace
}  // namespace yieldbench
