#include "benchmarks/json.h"
#include "benchmarks/report/table.h"
#include "estimators/core/method.h"
#include "shared.h"
#include "support/statistics.h"

namespace yieldbench::cli {
namespace {

Table option_table(const Method& method) {
  Table table{{"option", "default", "meaning"}};
  for (const Option& option : method.options) {
    const std::string published = option.paper ? fmt::format(" (paper: {})", to_text(*option.paper)) : "";
    const std::string choices = option.choices.empty() ? "" : fmt::format(" ({})", join(option.choices, ", "));
    table.rows.push_back({{option.name}, {to_text(option.value) + published}, {option.help + choices}});
  }
  return table;
}

std::vector<const Method*> all_methods() {
  std::vector<const Method*> all;
  for (const Task task : {Task::estimate, Task::corners, Task::optimize, Task::regress}) {
    for (const auto& entry : methods_for(task)) all.push_back(&entry.second);
  }
  return all;
}

Table method_table() {
  Table table{{"name", "command", "source", "summary"}};
  for (const Method* method : all_methods())
    table.rows.push_back({{method->name}, {name_of(method->task())}, {describe(method->fidelity)}, {method->summary}});
  return table;
}

std::string method_manual() {
  std::string page = fmt::format(
      "# Method reference\n\nWritten by `yieldbench list methods --markdown`, from each method's declaration. "
      "The default is `{}`.\n\n{}",
      default_estimator, to_markdown(method_table()));
  for (const Method* each : all_methods()) {
    const Method& method = *each;
    const std::string name =
        method.name + (method.task() == Task::estimate ? "" : fmt::format(" ({})", name_of(method.task())));
    page += fmt::format("\n## {}\n\nSource: {} ({}). Default budget: {} simulations.{}\n\n{}", name, method.citation,
                        describe(method.fidelity), method.default_budget,
                        method.is_unbiased ? "" : " A poor surrogate can bias it.",
                        method.options.empty() ? "It has no options.\n" : to_markdown(option_table(method)));
    if (!method.departures.empty()) page += fmt::format("\nDepartures:\n\n- {}\n", join(method.departures, "\n- "));
  }
  return page;
}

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

std::string describe_methods(const std::string& command) {
  std::string text = fmt::format("Methods (default: {}), and their options for --set:\n", default_estimator);
  for (const auto& [name, method] : methods_for(static_cast<Task>(*find_name(task_names(), command)))) {
    const std::string options = to_plain_text(option_table(method));
    text += fmt::format("\n{}: {}{}\n", name, method.summary,
                        replace_all(std::string(trim(options)), "\n", "\n  ").erase(0, options.find('\n')));
  }
  return text;
}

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
