#include "problems/problem.h"

#include <span>

#include "support/errors.h"

namespace yieldbench {

Names Problem::variable_names() const {
  Names names;
  for (const Variable& variable : variables) names.push_back(variable.name);
  return names;
}

Names Problem::output_names() const {
  Names names;
  for (const Output& output : outputs) names.push_back(output.name);
  return names;
}

Parameters Problem::nominal_parameters() const {
  Parameters parameters = corners.empty() ? Parameters{} : corners.front().parameters;
  for (const DesignRange& range : design) parameters.push_back(range.nominal);
  return parameters;
}

Vector Problem::nominal_design() const {
  Vector values(design.size());
  for (Index i = 0; i < values.size(); ++i) values[i] = design[i].nominal.value;
  return values;
}

Names Problem::corner_names() const {
  Names names;
  for (const Corner& corner : corners) names.push_back(corner.name);
  return names;
}

int Problem::watch_output(const std::string& output, const std::string& place) {
  const bool ignores_case = !std::holds_alternative<std::vector<Formula>>(model);
  const auto known = find_name(output_names(), output);
  if (known && (ignores_case || outputs[*known].name == output)) return static_cast<int>(*known);
  limits.push_back({static_cast<int>(outputs.size()), Limit::open, true});
  for (Corner& corner : corners) corner.limits.push_back(limits.back());
  outputs.push_back({output, place});
  return limits.back().output;
}

Problem Problem::at_corner(Index index) const {
  const Corner& corner = corners.at(index);
  Problem single = *this;
  single.corners = {corner};
  single.limits = corner.limits;
  single.reference = corner.reference;
  if (index > 0) single.optimum.reset();
  if (corners.size() > 1) single.hash = fmt::format("{:016x}", hash_text(hash + corner.name));
  if (corner.variant) {
    single.model = corner.variant->netlist;
    single.variables = corner.variant->variables;
  }
  return single;
}

Problem Problem::at_corners(const Indices& indices) const {
  Problem some = at_corner(indices.front());
  for (const Index index : std::span(indices).subspan(1)) {
    some.corners.push_back(corners.at(index));
    some.hash = fmt::format("{:016x}", hash_text(some.hash + corners[index].name));
  }
  return some;
}

Index Problem::find_corner(const std::string& corner) const {
  const std::string file = files.front().string();
  if (corners.empty()) throw InputError("{} has no [corners] table", file);
  if (const std::optional<std::size_t> index = find_name(corner_names(), corner)) return static_cast<Index>(*index);
  throw InputError("{} has no corner \"{}\"{}", file, excerpt(corner), suggest(corner, corner_names()));
}

Problem Problem::at_design(const Vector& values) const {
  Problem moved = *this;
  for (Index i = 0; i < values.size(); ++i) {
    if (std::exchange(moved.design[i].nominal.value, values[i]) == values[i]) continue;
    moved.hash = fmt::format("{:016x}", hash_text(fmt::format("{} {}={}", moved.hash, i, values[i])));
    moved.reference.reset();
    for (Corner& corner : moved.corners) corner.reference.reset();
  }
  return moved;
}

Vector Problem::design_values(const Vector& unit) const {
  Vector values(unit.size());
  for (Index i = 0; i < unit.size(); ++i)
    values[i] = std::lerp(design[i].min, design[i].max, std::clamp(unit[i], 0.0, 1.0));
  return values;
}

Expressions::Node Problem::variable_value(Expressions& expressions, int index) const {
  Expressions::Node z = expressions.input(index);
  if (const auto mixed = correlation.find(index); mixed != correlation.end()) {
    z = expressions.constant(0);
    for (const auto& [source, weight] : mixed->second) z = expressions.add_scaled(expressions.input(source), weight, z);
  }
  return variables[index].distribution.from_normal(expressions, z);
}

Matrix Problem::values_of(const Samples& normals) const {
  Expressions expressions(static_cast<int>(dimension()));
  std::vector<Expressions::Node> values(dimension());
  for (int i = 0; i < dimension(); ++i) values[i] = variable_value(expressions, i);
  return evaluate_in_double(expressions.compile(values), normals.cast<double>());
}

Matrix Problem::margins_of(const Matrix& output_values) const {
  Matrix margins(output_values.rows(), std::ssize(limits));
  for (Index k = 0; k < margins.cols(); ++k) {
    margins.col(k) = limits[k].sign() * (output_values.col(limits[k].output).array() - limits[k].bound);
  }
  return margins;
}

Matrix Problem::margins_of(const Matrix& output_values, const Indices& corner_of) const {
  if (corner_of.empty()) return margins_of(output_values);
  return Matrix::NullaryExpr(output_values.rows(), std::ssize(limits), [&](Index i, Index k) {
    const Limit& limit = corners[corner_of[i]].limits[k];
    return limit.sign() * (output_values(i, limit.output) - limit.bound);
  });
}

Flags Problem::fails(const Matrix& margins) const {
  if (on_error == ErrorPolicy::pass) return (margins.array() < 0).rowwise().any();
  return !(margins.array() >= 0).rowwise().all();
}

}  // namespace yieldbench
