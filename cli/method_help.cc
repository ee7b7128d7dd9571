#include "method_help.h"

#include <fmt/format.h>

#include "estimators/core/method.h"

namespace yieldbench::cli {
namespace {

Table option_table(const Method& method) {
  Table table{{"option", "default", "meaning"}};
  for (const Option& option : method.options) {
    if (option.is_tuning && method.task() != Task::estimate) continue;  // they are the same there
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

/// Broken at blanks to fit a terminal, with the later lines indented.
std::string wrapped(std::string_view text, std::size_t indent) {
  constexpr std::size_t width = 80;
  std::string lines, line(text.find_first_not_of(' '), ' ');
  for (const std::string& word : split(trim(text), ' ')) {
    if (line.size() + word.size() > width) lines += std::exchange(line, std::string(indent, ' ')).append("\n");
    line += word + ' ';
  }
  return replace_all(lines + line + '\n', " \n", "\n");
}

std::string describe_declaration(const Method& method) {
  std::string text = wrapped(fmt::format("{} ({}): {}.", method.name, name_of(method.task()), method.summary), 2);
  text += wrapped(fmt::format("Source: {} ({}).", method.citation, describe(method.fidelity)), 2);
  text += fmt::format("Default budget: {} simulations.\n", method.default_budget);
  if (!method.options.empty()) text += "\nOptions, for --set KEY=VALUE:\n";
  for (const std::vector<Cell>& row : option_table(method).rows)
    text += wrapped(fmt::format("  {} = {}: {}", row[0].text, row[1].text, row[2].text), 6);
  if (!method.departures.empty()) text += "\nDepartures from the source:\n";
  for (const std::string& departure : method.departures) text += wrapped("  - " + departure, 4);
  return text;
}

}  // namespace

Table method_table() {
  Table table{{"name", "command", "source", "summary"}};
  for (const Method* method : all_methods())
    table.rows.push_back({{method->name}, {name_of(method->task())}, {describe(method->fidelity)}, {method->summary}});
  return table;
}

std::string method_manual() {
  std::string page = fmt::format(
      "# Method reference\n\nThe command `yieldbench list methods --markdown` writes this page from the methods' "
      "declarations. "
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

Names method_names() {
  Names names;
  for (const Method* method : all_methods()) {
    if (!find_name(names, method->name)) names.push_back(method->name);
  }
  return names;
}

std::string describe_method(const std::string& name) {
  Names parts;
  for (const Method* method : all_methods()) {
    if (method->name == name) parts.push_back(describe_declaration(*method));
  }
  return join(parts, "\n");
}

}  // namespace yieldbench::cli
