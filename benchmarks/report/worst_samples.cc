#include "benchmarks/report/worst_samples.h"

#include "benchmarks/report/table.h"
#include "problems/models/model_kind.h"

namespace yieldbench {

std::vector<Path> write_worst_samples(const SignoffRecord& record, const Path& folder) {
  std::vector<Path> files;
  for (const BenchResult& bench : record.benches) {
    const ModelKind& kind = kind_of(bench.problem);
    for (const SpecResult& spec : bench.specs) {
      if (!kind.traits.can_replay || spec.worst_sample.size() == 0) continue;
      const Problem problem = bench.problem.at_corner(spec.worst_corner);
      const Samples sample = spec.worst_sample.transpose().cast<float>();
      const std::string lines = kind.replay_as_include(problem, sample);
      const Path file = folder / (file_stem(spec.name) + (lines.empty() ? ".cir" : ".inc"));
      check_output_file(file, problem.files);
      const std::string title =
          fmt::format("* The worst sample of {} at {} sigma, at the corner {}. It gives {:.7g}.\n", excerpt(spec.name),
                      record.sigma, excerpt(problem.corners[0].name), spec.value_at_sigma);
      write_file(files.emplace_back(file), title + (lines.empty() ? kind.replay(problem, sample, true) : lines));
    }
  }
  return files;
}

}  // namespace yieldbench
