#include <fmt/format.h>

#include "analyses/records/provenance.h"
#include "benchmarks/throughput/jobs.h"
#include "benchmarks/throughput/suite.h"
#include "kernels/cpu/cpu_backend.h"
#include "kernels/device_choice.h"
#include "problems/ngspice/worker.h"

namespace yieldbench::throughput {
namespace {

void print_help() {
  benchmark::PrintDefaultHelp();
  fmt::print(
      "          [--instruction_set={{{}}}]\n          [--export_jobs=<filename>]\n\n"
      "Names that start with slow/ run only when a filter asks for them.\n",
      join(instruction_sets(), "|"));
}

void register_all(const std::string& instruction_set) {
  const Device cpu(make_cpu_backend(1, instruction_set));
  const Provenance machine = this_machine();
  benchmark::AddCustomContext("commit", machine.commit);
  benchmark::AddCustomContext("compiler", machine.compiler);
  benchmark::AddCustomContext("cpu", machine.cpu);
  benchmark::AddCustomContext("instruction_set", cpu.name());
  benchmark::AddCustomContext("simulator", installed_ngspice_version());
  register_kernels("cpu", cpu);
  register_threads(instruction_set);
  register_methods("cpu", cpu);

  Names warnings;
  const Device best = choose_device(DeviceRequest::automatic, 1, warnings);
  for (const std::string& warning : warnings) fmt::print(stderr, "warning: {}\n", warning);
  if (!best.is_gpu()) return;
  benchmark::AddCustomContext("gpu", best.name());
  // The kernels are timed on the GPU alone, whatever their size.
  std::string why_not;
  if (const auto gpu = find_gpu(why_not)) register_kernels("cuda", Device(gpu));
  register_methods("cuda", best);
}

int run(Names words) {
  // Enough repeats for `compare`, spread over the whole run so that they see its slow and fast spells.
  // The user's own flags come later, and so win.
  words.insert(words.begin() + 1,
               {"--benchmark_filter=-^slow/", "--benchmark_repetitions=9", "--benchmark_min_time=0.1",
                "--benchmark_enable_random_interleaving=true", "--benchmark_display_aggregates_only=true"});
  std::string instruction_set, jobs_file;
  std::vector<char*> arguments;
  for (std::string& word : words) {
    const std::string value = word.substr(word.find('=') + 1);
    if (word.starts_with("--instruction_set=")) {
      instruction_set = value;
    } else if (word.starts_with("--export_jobs=")) {
      jobs_file = value;
    } else {
      arguments.push_back(word.data());
    }
  }
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data(), print_help);
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 2;
  if (!jobs_file.empty()) {
    export_jobs(jobs_file);
    return 0;
  }
  register_all(instruction_set);
  const std::size_t matched = benchmark::RunSpecifiedBenchmarks();
  benchmark::ClearRegisteredBenchmarks();  // they hold the GPU, which must be closed before CUDA itself is
  benchmark::Shutdown();
  return matched > 0 ? 0 : 2;
}

}  // namespace
}  // namespace yieldbench::throughput

int main(int argc, char** argv) {
  try {
    return yieldbench::throughput::run({argv, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
