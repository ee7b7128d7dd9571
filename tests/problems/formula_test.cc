#include <numbers>

#include "tests/helpers.h"

namespace yieldbench {
namespace {

using testing::AllOf;
using testing::HasSubstr;

TEST(Formula, FollowsTheStatedPrecedence) {
  const std::map<std::string, double> at_2_3_minus1{
      {"-x1^2", -4},           {"x1^x2^2", 512},           {"x1^-1", 0.5},    {"x1 - x2 - x3", 0},
      {"12/x1/x2", 2},         {"x1 + x2*x3", -1},         {"x3^x2", -1},     {"x1^0 + x1^-3", 1.125},
      {"x1 < x2 + x3", 0},     {"x1 <= x2 + x3", 1},       {"x2 > x1", 1},    {"x1 >= x2", 0},
      {"min(x1, x2, x3)", -1}, {"max(x1, x2, x3)", 3},     {"sum(x^2)", 14},  {"sum((x - sum(x)/4)^2)", 9},
      {"sum(x*x1) + x2", 11},  {"2k*x1 + 1.5e+1", 4015},   {"cos(pi*x1)", 1}, {"if(x3 > 0, sqrt(x3), x2)", 3},
      {"x1*x1 + x1*x1", 8},    {"abs(x3)*exp(log(x2))", 3}};
  for (const auto& [formula, value] : at_2_3_minus1) {
    EXPECT_NEAR(outputs_at(formula_problem(formula, 3), Samples{{2, 3, -1}})(0), value, 1e-5 * (1 + std::abs(value)))
        << formula;
  }
}

TEST(Formula, FaultsAreRefusedWithLineAndCause) {
  const std::map<std::string, std::string> faults{{"x1 +", "expected a number"},
                                                  {"(x1", "expected \")\""},
                                                  {"x1 x2", "expected an operator"},
                                                  {"x3", "did you mean \"x1\"?"},
                                                  {"sqtr(x1)", "did you mean \"sqrt\"?"},
                                                  {"sqr(x1)", "the choices are"},
                                                  {"log20(x1)", "the choices are"},
                                                  {"x", "write sum("},
                                                  {"sum(x1)", "has a count"},
                                                  {"if(x1, 2)", "takes 3 arguments"},
                                                  {"x1**2", "written with ^"},
                                                  {"2x1", "written with *"},
                                                  {"1 < x1 < 2", "chained"},
                                                  {"g + 1", "not a variable or an earlier"},
                                                  {"1.2.3", "not a number"},
                                                  {std::string(100'000, '(') + "x1", "limit of 200"},
                                                  {std::string(100'000, '-') + "x1", "limit of 200"}};
  for (const auto& fault : faults) {
    EXPECT_THAT(refusal([&] { formula_problem(fault.first, 2); }),
                AllOf(HasSubstr("p.toml:4"), HasSubstr(fault.second)));
  }
}

/// A random formula, and its value at the point.
std::pair<std::string, double> random_formula(RandomSequence& random, const Samples& point, int depth) {
  if (depth == 0 || random.below(6) == 0) {
    const Index leaf = random.below(point.cols() + 1);
    return leaf == point.cols() ? std::pair<std::string, double>("1.5", 1.5)
                                : std::pair<std::string, double>(fmt::format("x{}", leaf + 1), point(leaf));
  }
  const auto [a, x] = random_formula(random, point, depth - 1);
  const auto [b, y] = random_formula(random, point, depth - 1);
  switch (random.below(6)) {
    case 0: return {fmt::format("({} + {})", a, b), x + y};
    case 1: return {fmt::format("({} - 2*{})", a, b), x - 2 * y};
    case 2: return {fmt::format("{}*sin({})", a, b), x * std::sin(y)};
    case 3: return {fmt::format("max({}, -{})", a, b), std::max(x, -y)};
    case 4: return {fmt::format("({}/(1 + ({})^2))", a, b), x / (1 + y * y)};
    default: return {fmt::format("if(x1 > 0, {}, {})", a, b), point(0) > 0 ? x : y};
  }
}

TEST(Formula, RandomOnesSurviveFoldingAndRegisterReuse) {
  RandomSequence random(RandomStream(2));
  for (int trial = 0; trial < 200; ++trial) {
    const Samples point = Device::cpu().normals(RandomStream(3), {trial, 1}, 4);
    const auto [formula, value] = random_formula(random, point, 5);
    EXPECT_NEAR(outputs_at(formula_problem(formula, 4), point)(0), value, 1e-4 * (1 + std::abs(value))) << formula;
  }
}

TEST(Formula, IsComputedInDoublePrecisionWhereAFloatWouldGiveAnotherAnswer) {
  for (const char* formula : {"(x1*1e-20 + 3e-20)*(1e-20 + 0*x1)*exp(0*x1 - 46)", "(1e9 + abs(x1 + 9)) - 1e9 - 6"}) {
    const Record run = estimate(formula_problem(formula), {.method = "mc"});
    EXPECT_NEAR(run.estimate.p_fail, normal_cdf(-3), 4 * 0.1 * normal_cdf(-3)) << formula;
  }
  EXPECT_THAT(estimate(built_in("linear-108"), {.method = "mc", .max_sims = 1}).warnings,
              testing::Not(testing::Contains(HasSubstr("double precision"))));
}

Problem one_variable(const std::string& law) {
  return parse_problem(
      fmt::format("[variables]\nv = {{ {} }}\n[model.formulas]\ng = \"v\"\n[specs]\ng = {{ min = 0 }}", law));
}

TEST(Distributions, AreAccurateToEightSigmaInBothTails) {
  // -ln Phi(-z): a unit exponential.
  static const auto hazard = [](double z) { return z < 0 ? -std::log1p(-normal_cdf(z)) : -std::log(normal_cdf(-z)); };
  const std::map<std::string, double (*)(double)> laws{
      {R"(dist = "normal", mean = 100, std = 2)", [](double z) { return 100 + 2 * z; }},
      {R"(dist = "lognormal", mean = 2, std = 2)",
       [](double z) { return std::sqrt(2) * std::exp(std::sqrt(std::log(2)) * z); }},
      {R"(dist = "gumbel", mean = 50, std = 3)",
       [](double z) {
         return 50 - 3 * std::sqrt(6) / std::numbers::pi * (std::numbers::egamma + std::log(hazard(-z)));
       }},
      {R"(dist = "uniform", min = 0, max = 3)", [](double z) { return 3 * normal_cdf(z); }},
      {R"(dist = "uniform", min = -3, max = 0)", [](double z) { return -3 * normal_cdf(-z); }},
      {R"(dist = "exponential", mean = 4)", [](double z) { return 4 * hazard(z); }},
      {R"(dist = "weibull", shape = 1.5, scale = 2)", [](double z) { return 2 * std::pow(hazard(z), 1 / 1.5); }}};
  const Samples normals = Eigen::VectorXf::LinSpaced(129, -8, 8);
  for (const auto& [law, exact] : laws) {
    const Problem problem = one_variable(law);
    const Matrix in_double = problem.values_of(normals);
    const auto model = open_model(problem, {}, Device::cpu());
    ASSERT_NE(model->margin_function(), nullptr) << law;
    const Matrix in_kernels = model->outputs(normals);
    for (Index i = 0; i < normals.rows(); ++i) {
      EXPECT_NEAR(in_double(i) / exact(normals(i)), 1, 1e-12) << law << " at " << normals(i);
      EXPECT_NEAR(in_kernels(i) / exact(normals(i)), 1, 1e-5) << law << " at " << normals(i);
    }
  }
}

}  // namespace
}  // namespace yieldbench
