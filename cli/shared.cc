#include "shared.h"

namespace yieldbench::cli {
namespace {

Problem at_named_corner(const Problem& problem, const std::string& name) {
  try {
    return problem.at_corner(problem.find_corner(name));
  } catch (const InputError& error) {
    throw InputError("--corner: {}", error.what());
  }
}

Problem at_given_design(const Problem& problem, const Names& assignments) {
  const std::string file = problem.files.front().string();
  if (problem.design.empty()) throw InputError("--design: {} has no [design] table", file);
  Names names;
  for (const DesignRange& range : problem.design) names.push_back(range.nominal.name);
  Vector values = problem.nominal_design();
  for (const std::string& assignment : split(join(assignments, ","), ',')) {
    const auto [name, text] = split_assignment("--design", assignment);
    const std::optional<std::size_t> index = find_name(names, name);
    if (!index)
      throw InputError("--design: {} has no design parameter \"{}\"{}", file, excerpt(name), suggest(name, names));
    const DesignRange& range = problem.design[*index];
    const double value = parse_spice_number(text).value_or(not_a_number), slack = 1e-9 * (range.max - range.min);
    if (!(value >= range.min - slack && value <= range.max + slack)) {
      throw InputError("--design {} is \"{}\", but {} allows {} to {}", name, excerpt(text), range.nominal.place,
                       range.min, range.max);
    }
    values[static_cast<Index>(*index)] = std::clamp(value, range.min, range.max);
  }
  return problem.at_design(values);
}

}  // namespace

std::pair<std::string, std::string> split_assignment(std::string_view flag, std::string_view text) {
  const std::size_t sign = text.find('=');
  if (sign == std::string::npos) throw InputError("{} is \"{}\", but must be KEY=VALUE", flag, excerpt(text));
  return {std::string(trim(text.substr(0, sign))), std::string(trim(text.substr(sign + 1)))};
}

Problem problem_of(const Arguments& arguments) {
  Problem problem = read_problem(locate(arguments.subject, built_in_problems(), "problem"));
  if (arguments.corner) problem = at_named_corner(problem, *arguments.corner);
  return arguments.design.empty() ? problem : at_given_design(problem, arguments.design);
}

}  // namespace yieldbench::cli
