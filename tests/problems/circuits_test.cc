#include "benchmarks/twin/validation.h"
#include "tests/helpers.h"

namespace yieldbench {
namespace {

struct Benchmark {
  std::string name;
  Index variables;
  double rate_near;
  std::int64_t simulations;
};

void PrintTo(const Benchmark& benchmark, std::ostream* stream) { *stream << benchmark.name; }

class EachCircuit : public testing::TestWithParam<Benchmark> {};

TEST_P(EachCircuit, TwinAndNetlistAgreeWithEachOtherAndTheirReferences) {
  const auto& [name, variables, rate_near, simulations] = GetParam();
  const Problem twin = built_in(name), netlist = built_in(name + "-spice");
  ASSERT_EQ(twin.dimension(), variables);
  ASSERT_EQ(twin.variable_names(), netlist.variable_names());
  EXPECT_LT(std::filesystem::file_size(twin.files.back()), 2'000'000U);
  const Reference &of_twin = *twin.reference, &of_netlist = *netlist.reference;
  EXPECT_LE(of_twin.std_error, 0.01 * of_twin.p_fail);
  EXPECT_LE(of_netlist.std_error, 0.05 * of_netlist.p_fail);
  EXPECT_NEAR(of_twin.p_fail / of_netlist.p_fail, 1, 0.15);
  EXPECT_NEAR(std::log(of_twin.p_fail / rate_near), 0, std::log(1.5));

  // With a seed of its own, so these samples and this proposal played no part in making the twin.
  const Device cpu = Device::cpu();
  const RandomStream stream(2026);
  const Boundary boundary = find_boundary(twin, cpu, stream);
  const TwinValidation fresh = validate_twin(twin, *open_model(netlist, {}, cpu), boundary, simulations, cpu, stream);
  EXPECT_NEAR(fresh.twin_rate.p_fail, of_twin.p_fail, 4 * std::hypot(fresh.twin_rate.std_error, of_twin.std_error));
  EXPECT_GE(fresh.agreement, 0.95 - 2 * std::sqrt(0.95 * 0.05 / fresh.boundary_samples));
  // At this error 5% of boundary samples change sides, unless the output is a step, whose every miss is a whole one.
  if (std::get<Twin>(twin.model).outputs[0].rails) return;
  EXPECT_LT(fresh.boundary_errors.maxCoeff(), 0.15);
}

INSTANTIATE_TEST_SUITE_P(
    Circuits, EachCircuit,
    testing::Values(Benchmark{"sram6t", 18, 5e-5, 200}, Benchmark{"ota", 56, 2e-4, 200},
                    Benchmark{"sram-array", 108, 5e-5, 100}, Benchmark{"sram-column", 1093, 5e-5, 50},
                    Benchmark{"sram6t-read", 18, 5e-5, 100}, Benchmark{"ota-current", 56, 1.9e-4, 200},
                    Benchmark{"latch", 27, 5e-5, 100}, Benchmark{"delay-path", 36, 5e-5, 100},
                    Benchmark{"sram-margin-1", 6, 1e-5, 200}, Benchmark{"sram-margin-2", 6, 1e-6, 200},
                    Benchmark{"sram-margin-3", 6, 1e-7, 200}, Benchmark{"sram-margin-4", 6, 1e-8, 200}),
    [](const auto& test) { return replace_all(test.param.name, "-", "_"); });

/// The RMS difference between a twin and its netlist, over each output's spread, on a few fresh samples.
double largest_error(const Problem& twin, const Problem& netlist, Index samples) {
  const Samples normals = Device::cpu().normals(RandomStream(2026), {0, samples}, twin.dimension());
  const Matrix simulated = outputs_at(netlist, normals), differences = outputs_at(twin, normals) - simulated;
  return differences.colwise()
      .norm()
      .cwiseQuotient((simulated.rowwise() - simulated.colwise().mean()).colwise().norm())
      .maxCoeff();
}

TEST(CornerCircuits, TwinsFollowTheirNetlistsAndHaveReferences) {
  for (const auto& [name, variables] : {std::pair<std::string, Index>{"macro-4x2", 144},
                                        {"macro-8x2", 288},
                                        {"macro-16x2", 576},
                                        {"macro-32x2", 1152},
                                        {"sram6t-corners", 18}}) {
    const Problem twin = built_in(name), netlist = built_in(name + "-spice");
    ASSERT_EQ(twin.dimension(), variables);
    for (const Corner& corner : twin.corners)
      EXPECT_LE(corner.reference->std_error, 0.01 * corner.reference->p_fail) << name;
    // The third has another library than the first, and so shows that both follow it.
    EXPECT_LT(largest_error(twin.at_corner(2), netlist.at_corner(2), 12), 0.25) << name;
  }
}

TEST(PaperCircuits, HaveOneOutputAndMacrosShareTheirLimit) {
  for (const char* name : {"sram6t-read", "ota-current", "sram-array-read", "sram-column", "ota-current-design",
                           "sram6t-write-design", "adder-delay-design"})
    EXPECT_EQ(built_in(name).outputs.size(), 1U) << name;
  for (const Index rows : {4, 8, 16, 32}) {
    const Problem twin = built_in(fmt::format("full-macro-{}x2", rows));
    EXPECT_EQ(twin.dimension(), 3 * (12 * rows + 21));
    for (Index k = 1; k < 5; ++k) EXPECT_EQ(twin.at_corner(k).limits[0].bound, twin.at_corner(0).limits[0].bound);
    EXPECT_LT(largest_error(twin.at_corner(3), built_in(twin.name + "-spice").at_corner(3), 12), 0.25) << rows;
  }
}

TEST(OpenYield, TwinsHaveThePapersVariablesAndTheirStoredRates) {
  constexpr std::int64_t samples = 40'000;
  for (const Index rows : {4, 8, 16, 32}) {
    const Problem twin = built_in(fmt::format("openyield-{}x2", rows));
    EXPECT_EQ(twin.dimension(), 36 * rows);
    EXPECT_EQ(twin.corner_names(), Names({"tt", "ff", "sf", "fs", "ss"}));
    for (Index k = 0; k < 5; ++k) {
      const double rate = twin.corners[k].reference->p_fail;
      const Record run = estimate(twin.at_corner(k), {.method = "mc", .seed = 2026, .fom = 1e-9, .max_sims = samples});
      EXPECT_NEAR(run.estimate.p_fail, rate, 4 * std::sqrt(rate * (1 - rate) / samples) + 1.0 / samples) << rows;
    }
  }
}

TEST(PaperCircuits, DesignsHaveTheStoredRateAtTheirOptima) {
  for (const std::string name : {"ota-current-design", "sram6t-write-design", "adder-delay-design"}) {
    const Problem twin = built_in(name);
    const Optimum& best = *twin.optimum;
    const Rate fresh = rate_in_kernels(twin.at_design(best.design), 0.02, Device::cpu(), RandomStream(2026));
    EXPECT_NEAR(fresh.p_fail, best.rate.p_fail, 4 * std::hypot(fresh.std_error, best.rate.std_error)) << name;
    EXPECT_LT(largest_error(twin.at_design(best.design), built_in(name + "-spice").at_design(best.design), 20), 0.25)
        << name;
  }
}

TEST(DesignCircuits, HaveTheirOptimaInsideTheBoxAndTwinsThatFollowThere) {
  for (const std::string name :
       {"ota-design", "ota-design-2", "sram6t-design", "sram6t-design-2", "adder-design", "adder-design-2"}) {
    const Problem twin = built_in(name);
    const Optimum& best = *twin.optimum;
    for (Index i = 0; i < best.design.size(); ++i) {
      EXPECT_NEAR((best.design[i] - twin.design[i].min) / (twin.design[i].max - twin.design[i].min), 0.5, 0.47) << name;
    }
    const Rate fresh = rate_in_kernels(twin.at_design(best.design), 0.02, Device::cpu(), RandomStream(2026));
    EXPECT_NEAR(fresh.p_fail, best.rate.p_fail, 4 * std::hypot(fresh.std_error, best.rate.std_error)) << name;
    EXPECT_LT(largest_error(twin.at_design(best.design), built_in(name + "-spice").at_design(best.design), 20), 0.25)
        << name;
  }
}

}  // namespace
}  // namespace yieldbench
