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
                    Benchmark{"latch", 27, 5e-5, 100}, Benchmark{"delay-path", 36, 5e-5, 100},
                    Benchmark{"sram-margin-1", 6, 1e-5, 200}, Benchmark{"sram-margin-2", 6, 1e-6, 200},
                    Benchmark{"sram-margin-3", 6, 1e-7, 200}, Benchmark{"sram-margin-4", 6, 1e-8, 200}),
    [](const auto& test) { return replace_all(test.param.name, "-", "_"); });

}  // namespace
}  // namespace yieldbench
