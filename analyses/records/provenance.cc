#include "analyses/records/provenance.h"

#include <Eigen/Core>

#include <fstream>

#include "support/text/text.h"

namespace yieldbench {

/// In a file that the build writes.
const char* built_commit();

namespace {

Provenance look_up() {
  Provenance provenance{YIELDBENCH_VERSION, built_commit(), YIELDBENCH_COMPILER, "unknown"};
  // Its sums are taken in another order than those of 3.4, which changes the last bits.
  if constexpr (EIGEN_MAJOR_VERSION != 4) provenance.compiler += " with Eigen " + std::to_string(EIGEN_MAJOR_VERSION);
  std::ifstream processors("/proc/cpuinfo");
  for (std::string line; std::getline(processors, line);) {
    if (!line.starts_with("model name") && !line.starts_with("CPU part")) continue;
    provenance.cpu = trim(line.substr(line.find(':') + 1));
    break;
  }
  return provenance;
}

}  // namespace

Provenance this_machine() {
  static const Provenance provenance = look_up();
  return provenance;
}

}  // namespace yieldbench
