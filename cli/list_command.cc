#include "analyses/records/json.h"
#include "benchmarks/report/table.h"
#include "method_help.h"
#include "shared.h"
#include "support/math/statistics.h"

namespace yieldbench::cli {
namespace {

Table problem_table() {
  Table table{{"name", "variables", "reference", "description"}};
  for (const auto& [name, file] : built_in_problems()) {
    const Problem problem = read_problem(file);
    table.rows.push_back({{name},
                          Cell::count(static_cast<double>(problem.dimension())),
                          Cell::probability(problem.reference ? problem.reference->p_fail : not_a_number),
                          {problem.description}});
  }
  return table;
}

Table study_table() {
  Table table{{"name", "description"}};
  for (const auto& [name, file] : built_in_studies())
    table.rows.push_back({{name}, {read_settings(file).at("description").text()}});
  return table;
}

Json rows_as_objects(const Table& table) {
  Json rows = Json::array();
  for (const std::vector<Cell>& cells : table.rows) {
    Json& row = rows.emplace_back();
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const Cell& cell = cells[i];
      const bool is_count = table.header[i] == "variables";
      row[table.header[i]] = is_count      ? Json(static_cast<int>(*cell.number))
                             : cell.number ? Json(*cell.number)
                                           : Json(cell.text);
    }
  }
  return rows;
}

}  // namespace

ExitStatus list_command(const Arguments& arguments) {
  const std::string& kind = arguments.subject;
  const Table table = kind == "methods" ? method_table() : kind == "problems" ? problem_table() : study_table();
  if (arguments.json) {
    fmt::print("{}\n", to_line({{kind, rows_as_objects(table)}}));
  } else if (arguments.markdown) {
    fmt::print("{}", kind == "methods" ? method_manual() : to_markdown(table));
  } else {
    fmt::print("{}", to_plain_text(table));
  }
  return done;
}

}  // namespace yieldbench::cli
