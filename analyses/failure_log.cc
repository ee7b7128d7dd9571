#include "analyses/failure_log.h"

#include "problems/models/model_kind.h"
#include "support/formats/csv.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

constexpr Index samples_kept = 100;

}  // namespace

FailureLog::FailureLog(const Problem& problem, Path file, Path replay_file)
    : problem_(problem),
      table_file_(std::move(file)),
      netlist_file_(Path(table_file_).replace_extension(".worst.cir")),
      replay_file_(std::move(replay_file)),
      normals_(0, problem.dimension()),
      outputs_(0, std::ssize(problem.outputs)) {
  if (!table_file_.empty()) {
    check_output_file(table_file_, problem.files);
    check_output_file(netlist_file_, problem.files);
  }
  if (replay_file_.empty()) return;
  if (!kind_of(problem).traits.can_replay)
    throw InputError("{}: is no netlist, so a sample cannot be replayed; --save-failures lists them", problem.name);
  check_output_file(replay_file_, problem.files);
}

void FailureLog::observe(const Samples& normals, const Matrix& outputs, const Margins& margins) {
  const Indices failing = margins.failing_rows();
  if (failing.empty()) return;
  append_rows(normals_, rows_at(normals, failing));
  append_rows(outputs_, rows_at(outputs, failing));
  const Indices nearest = least_indices(-log_standard_density(normals_), samples_kept);
  normals_ = rows_at(normals_, nearest);
  outputs_ = rows_at(outputs_, nearest);
}

std::string samples_table(const Problem& problem, const Samples& normals, const Matrix& outputs, bool with_distance) {
  Names header = problem.variable_names();
  for (const Output& output : problem.outputs) header.push_back(spreadsheet_text(output.name));
  Matrix numbers(normals.rows(), std::ssize(header) + 1);
  numbers << problem.values_of(normals), outputs, normals.cast<double>().rowwise().norm();
  if (with_distance) header.emplace_back("sigma_distance");
  std::string text = csv_line(header);
  for (Index i = 0; i < numbers.rows(); ++i) {
    Names fields;
    for (const double number : numbers.row(i).head(header.size()))
      fields.push_back(std::isnan(number) ? "" : fmt::to_string(number));
    text += csv_line(fields);
  }
  return text;
}

std::vector<Path> FailureLog::save() const {
  std::vector<Path> files;
  const auto write = [&](const Path& file, const std::string& text) { write_file(files.emplace_back(file), text); };
  if (!table_file_.empty()) write(table_file_, samples_table(problem_, normals_, outputs_, true));
  const ModelKind& kind = kind_of(problem_);
  if (is_empty() || !kind.traits.can_replay) return files;
  if (!table_file_.empty()) write(netlist_file_, kind.replay(problem_, normals_.topRows(1), false));
  if (!replay_file_.empty()) write(replay_file_, kind.replay(problem_, normals_.topRows(1), true));
  return files;
}

}  // namespace yieldbench
