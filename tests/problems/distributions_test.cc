#include <numbers>

#include "tests/helpers.h"

namespace yieldbench {
namespace {

using testing::HasSubstr;

Problem problem_with(const std::string& distribution) {
  return parse_problem(fmt::format("variables.x = {{ {} }}\nmodel.formulas.y = \"x\"\nspecs.y.max = 1", distribution));
}

/// A distribution, with its probabilities of lying below and above a value.
struct Case {
  std::string text;
  std::function<double(double)> below, above;
};

std::vector<Case> cases() {
  const auto between = [](double low, double high) {
    return low > 0 ? normal_cdf(-low) - normal_cdf(-high) : normal_cdf(high) - normal_cdf(low);
  };
  return {{R"(dist = "normal", mean = 0, std = 1, min = -3, max = 3)",
           [=](double x) { return between(-3, x) / between(-3, 3); },
           [=](double x) { return between(x, 3) / between(-3, 3); }},
          {R"(dist = "normal", mean = -5, std = "20%", min = 0)",
           [=](double x) { return between(5, x + 5) / normal_cdf(-5); },
           [](double x) { return normal_cdf(-x - 5) / normal_cdf(-5); }},
          {R"(dist = "exponential", mean = 1, max = 2)", [](double x) { return std::expm1(-x) / std::expm1(-2); },
           [](double x) { return (std::exp(-2) - std::exp(-x)) / std::expm1(-2); }},
          {R"(dist = "gamma", shape = 0.5, scale = 1)", [](double x) { return std::erf(std::sqrt(x)); },
           [](double x) { return std::erfc(std::sqrt(x)); }},
          {R"(dist = "gamma", mean = 3, std = 3, min = 1)", [](double x) { return -std::expm1((1 - x) / 3); },
           [](double x) { return std::exp((1 - x) / 3); }},
          {R"(dist = "beta", alpha = 3, beta = 1, min = 0, max = 2)", [](double x) { return std::pow(x / 2, 3); },
           [](double x) { return 1 - std::pow(x / 2, 3); }},
          {R"(dist = "triangular", min = 0, mode = 1, max = 4)",
           [](double x) { return x < 1 ? x * x / 4 : 1 - (4 - x) * (4 - x) / 12; },
           [](double x) { return (4 - x) * (4 - x) / 12; }},
          {R"(dist = "weibull", mean = 2, std = 2)", [](double x) { return -std::expm1(-x / 2); },
           [](double x) { return std::exp(-x / 2); }}};
}

TEST(Distributions, HaveTheirTailsInDoublePrecisionAndAgreeInTheKernels) {
  const Samples normals = Eigen::VectorXf::LinSpaced(25, -6, 6);
  for (const auto& [text, below, above] : cases()) {
    const Problem problem = problem_with(text);
    const Matrix values = problem.values_of(normals), in_kernels = outputs_at(problem, normals);
    for (Index i = 0; i < normals.size(); ++i) {
      const double z = normals(i);
      EXPECT_NEAR((z <= 0 ? below : above)(values(i)) / normal_cdf(-std::abs(z)), 1, 1e-4) << text << " at " << z;
      EXPECT_NEAR(in_kernels(i), values(i), 1e-4 * (1 + std::abs(values(i)))) << text << " at " << z;
    }
  }
}

TEST(Distributions, HaveTheMeanAndSpreadThatTheyAreGiven) {
  const Samples normals = Eigen::VectorXf::LinSpaced(1601, -8, 8);
  const Vector weights = normalised_weights(-0.5 * normals.cast<double>().array().square());
  for (const char* kind : {"weibull", "gamma", "beta", "lognormal", "gumbel"}) {
    const Vector values = problem_with(fmt::format(R"(dist = "{}", mean = 0.4, std = "25%")", kind)).values_of(normals);
    EXPECT_NEAR(weights.dot(values), 0.4, 1e-6) << kind;
    EXPECT_NEAR(std::sqrt(weights.dot((values.array() - 0.4).square().matrix())), 0.1, 1e-6) << kind;
  }
}

TEST(Distributions, ThatCannotBeAreRefusedWithoutAMisleadingHint) {
  const std::map<std::string, std::string> faults{
      {R"(dist = "normal", mean = 0, std = 1, min = 20)", "next to no probability"},
      {R"(dist = "lognormal", mean = 1, std = 1, max = -1)", "next to no probability"},
      {R"(dist = "triangular", min = 0, max = 1, mode = 2)", "between min and max"},
      {R"(dist = "beta", mean = 0.5, std = 0.6)", "no beta distribution"},
      {R"(dist = "gamma", shape = 0.01, scale = 1)", "shape outside"},
      {R"(dist = "normal", mean = 0, var = 1)", "the choices are"},
      {R"(dist = "loguniform", min = 1, max = 2)", "the choices are"},
      {R"(dist = "normal", mean = "1,000", std = 1)", "1 or 1000"},
      {R"(dist = "normal", mean = "5%", std = 1)", "0.05 or 5"}};
  for (const auto& fault : faults) EXPECT_THAT(refusal([&] { problem_with(fault.first); }), HasSubstr(fault.second));
}

TEST(Distributions, SurviveInATwinsFile) {
  Twin twin = std::get<Twin>(built_in("sram6t").model);
  twin.inputs[0].fitted = problem_with(R"(dist = "gamma", shape = 2, scale = 1, max = 5)").variables[0].distribution;
  const Scratch scratch;
  const Distribution read = read_twin(scratch.write("t.safetensors", serialise(twin))).inputs[0].fitted;
  EXPECT_EQ(read.series, twin.inputs[0].fitted.series);
  EXPECT_EQ(read.high_normal, twin.inputs[0].fitted.high_normal);
}

TEST(FormulaFunctions, AgreeWithTheStandardLibrary) {
  using Exact = double (*)(double);
  const std::map<std::string, Exact> functions{{"ln(x1)", std::log},
                                               {"log10(x1)", std::log10},
                                               {"log2(x1)", std::log2},
                                               {"log1p(x1)", std::log1p},
                                               {"expm1(x1)", std::expm1},
                                               {"sinh(x1)", std::sinh},
                                               {"cosh(x1)", std::cosh},
                                               {"tanh(x1)", std::tanh},
                                               {"asin(x1)", std::asin},
                                               {"acos(x1)", std::acos},
                                               {"atan(x1)", std::atan},
                                               {"asinh(x1)", std::asinh},
                                               {"acosh(x1)", std::acosh},
                                               {"atanh(x1)", std::atanh},
                                               {"erf(x1)", std::erf},
                                               {"erfc(x1)", std::erfc},
                                               {"floor(x1)", std::floor},
                                               {"ceil(x1)", std::ceil},
                                               {"trunc(x1)", std::trunc},
                                               {"round(x1)", std::round},
                                               {"sign(x1)", [](double x) { return x == 0 ? 0 : std::copysign(1, x); }},
                                               {"atan2(x1, -2)", [](double x) { return std::atan2(x, -2); }},
                                               {"hypot(x1, 2)", [](double x) { return std::hypot(x, 2); }},
                                               {"pow(x1, 3)", [](double x) { return x * x * x; }}};
  const Samples points =
      Samples{{-7.5F, -3, -0.9F, -0.26F, -1e-9F, 0, 1e-6F, 0.24F, 0.5F, 0.99F, 1.5F, 2, 6}}.transpose();
  for (const auto& [formula, exact] : functions) {
    const Matrix values = outputs_at(formula_problem(formula), points);
    for (Index i = 0; i < points.size(); ++i) {
      const double expected = exact(points(i));
      if (std::isinf(expected)) continue;
      EXPECT_THAT(values(i),
                  testing::NanSensitiveDoubleNear(expected, std::isnan(expected) ? 0 : 2e-5 * std::abs(expected)))
          << formula << " at " << points(i);
    }
  }
}

}  // namespace
}  // namespace yieldbench
