#include "shared.h"

namespace yieldbench::cli {
namespace {

Problem at_named_corner(const Problem& problem, const std::string& name) {
  const std::string file = problem.files.front().string();
  if (problem.corners.empty()) throw InputError("--corner: {} has no [corners] table", file);
  const std::optional<std::size_t> index = find_name(problem.corner_names(), name);
  if (!index)
    throw InputError("--corner: {} has no corner \"{}\"{}", file, excerpt(name), suggest(name, problem.corner_names()));
  return problem.at_corner(static_cast<Index>(*index));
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
  return problem;
}

}  // namespace yieldbench::cli
