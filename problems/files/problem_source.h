#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// A problem as a user names it. The members are the command line's flags.
struct ProblemSource {
  /// A problem file, a netlist or a built-in name.
  std::string name;
  /// For a netlist: limits such as "tread<88p", and process corners or sections of its library.
  Names specs, corners;
  /// For a netlist: "process" or "mismatch" lets only those draws vary.
  std::string variation;
  std::optional<std::string> corner;
  /// Each is "NAME=VALUE", and replaces a design parameter's nominal value.
  Names design;
  /// For a netlist: each is "NAME=VALUE,...", and every combination is a corner.
  Names conditions;
};

/// What the caller needs of a problem. A netlist that names no corners gets its library's, for those that want any.
/// With `only_outputs`, a problem without specs gets all its model's outputs, and with `all_outputs` any problem does.
enum class Needs { specs, specs_and_corners, only_outputs, specs_and_any_corners, all_outputs };

/// Reads and checks the problem, at the chosen corner and design. Throws InputError.
Problem load_problem(const ProblemSource& source, Needs needs = Needs::specs);

/// Several problems with the same flags, each with any corners that it has. A spec goes to each netlist that has its
/// output, and a design value to each problem that has its parameter.
std::vector<Problem> load_benches(const Names& names, const ProblemSource& flags);

/// The last step of `load_problem`, for a problem that was made in another way.
Problem at_chosen_setting(Problem problem, const ProblemSource& source);

}  // namespace yieldbench
