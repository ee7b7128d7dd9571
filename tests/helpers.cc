#include "tests/helpers.h"

#include "problems/catalogue.h"
#include "problems/files/problem_file.h"

namespace yieldbench {

Path Scratch::write(const std::string& name, std::string_view contents) const {
  write_file(path() / name, contents);
  return path() / name;
}

Problem parse_problem(std::string_view text) { return read_problem(Scratch().write("p.toml", text)); }

Problem formula_problem(const std::string& formula, int dimension, const std::string& model) {
  return parse_problem(fmt::format(R"([variables]
x = {{ dist = "normal", mean = 0, std = 1, count = {} }}
[model]
formulas = {{ g = "{}" }}
{}
[specs]
g = {{ min = 0 }})",
                                   dimension, formula, model));
}

Problem built_in(const std::string& name) { return read_problem(built_in_problems().at(name)); }

Matrix outputs_at(const Problem& problem, const Samples& normals) {
  return open_model(problem, problem.nominal_parameters(), Device::cpu())->outputs(normals);
}

std::vector<Record> run_seeds(const Problem& problem, Request request, int count) {
  std::vector<Record> runs;
  runs.reserve(count);
  for (request.seed = 1; std::ssize(runs) < count; ++request.seed) runs.push_back(estimate(problem, request));
  return runs;
}

std::string refusal(const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

}  // namespace yieldbench
