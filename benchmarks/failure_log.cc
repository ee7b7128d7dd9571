#include "benchmarks/failure_log.h"

#include "problems/external_model.h"
#include "problems/ngspice/deck.h"
#include "support/csv.h"
#include "support/statistics.h"

namespace yieldbench {
namespace {

constexpr Index samples_kept = 100;

}  // namespace

FailureLog::FailureLog(const Problem& problem, Path file)
    : problem_(problem),
      table_file_(std::move(file)),
      netlist_file_(Path(table_file_).replace_extension(".worst.cir")),
      normals_(0, problem.dimension()),
      outputs_(0, std::ssize(problem.outputs)) {
  check_output_file(table_file_, problem.files);
  check_output_file(netlist_file_, problem.files);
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

std::string FailureLog::table() const {
  Names header = problem_.variable_names();
  for (const Output& output : problem_.outputs) header.push_back(spreadsheet_text(output.name));
  header.emplace_back("sigma_distance");
  std::string text = csv_line(header);
  Matrix numbers(normals_.rows(), std::ssize(header));
  numbers << problem_.values_of(normals_), outputs_, normals_.cast<double>().rowwise().norm();
  for (Index i = 0; i < numbers.rows(); ++i) {
    Names fields;
    for (const double number : numbers.row(i)) fields.push_back(std::isnan(number) ? "" : fmt::to_string(number));
    text += csv_line(fields);
  }
  return text;
}

std::vector<Path> FailureLog::save() const {
  write_file(table_file_, table());
  if (normals_.rows() == 0 || !std::holds_alternative<Netlist>(problem_.model)) return {table_file_};
  const Parameters parameters = problem_.nominal_parameters();
  const Vector worst = input_values(problem_, parameters, normals_.topRows(1)).row(0);
  write_file(netlist_file_, Deck(problem_, parameters).stand_alone(worst));
  return {table_file_, netlist_file_};
}

}  // namespace yieldbench
