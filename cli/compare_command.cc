#include <unistd.h>

#include "analyses/records/json.h"
#include "benchmarks/compare/comparison.h"
#include "benchmarks/records/result_folder.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

Json to_json(const Comparison& comparison) {
  Json differences = Json::array();
  for (const Difference& one : comparison.differences) {
    differences.push_back({{"subject", one.subject},
                           {"measure", one.measure},
                           {"old", one.before.number.value_or(not_a_number)},
                           {"new", one.after.number.value_or(not_a_number)},
                           {"p", one.chance},
                           {"verdict", name_of(one.verdict)}});
  }
  return {{"regressions", comparison.count(Change::regression)},
          {"differences", differences},
          {"warnings", comparison.warnings}};
}

bool is_folder(const Path& path) {
  std::error_code error;
  if (!std::filesystem::exists(path, error)) throw InputError("{}: there is no such file or folder", path.string());
  return std::filesystem::is_directory(path, error);
}

}  // namespace

ExitStatus compare_command(const Arguments& arguments) {
  const Path before = arguments.paths[0], after = arguments.paths[1];
  if (is_folder(before) != is_folder(after)) {
    throw InputError("{} and {} must be two result folders or two throughput files", before.string(), after.string());
  }
  const Comparison comparison = is_folder(before)
                                    ? compare(read_runs(before), read_runs(after), arguments.threshold)
                                    : compare(read_throughput(before), read_throughput(after), arguments.threshold);
  // In one write, so that a reader who takes only the verdict's line does not cost the gate its exit status.
  if (!Descriptor(dup(STDOUT_FILENO))
           .write_all(arguments.json ? to_line(to_json(comparison)) + '\n' : to_markdown(comparison)))
    throw RunError("cannot write to standard output");
  print_warnings(comparison.warnings);
  return comparison.count(Change::regression) > 0 ? failed : done;
}

}  // namespace yieldbench::cli
