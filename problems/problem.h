#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <variant>

#include "problems/distributions.h"
#include "problems/models/twin.h"
#include "problems/netlist/netlist.h"

namespace yieldbench {

struct Variable {
  std::string name;
  Distribution distribution;
  std::string place;
  /// Whether it stands for a draw of the netlist, and not for a parameter.
  bool is_drawn = false;
};

/// One side of a spec. Its margin is negative where the output is beyond the bound.
struct Limit {
  int output = 0;
  double bound = 0;
  bool is_upper = false;

  /// A bound that nothing passes, for an output that is only looked at.
  static constexpr double open = 1e300;

  double sign() const { return is_upper ? -1 : 1; }
  bool is_open() const { return bound == open; }
};

/// An output of the model that has a spec.
struct Output {
  std::string name;
  std::string place;
};

struct Reference {
  double p_fail = 0;
  double std_error = 0;
  std::string source;
};

/// The best design, for scoring optimisers.
struct Optimum {
  Vector design;
  Reference rate;
  /// Decimal logarithms of the rate in equal cells of the box: along the first parameter in each row, and along the
  /// second from row to row. It may be empty.
  Matrix map;
};

/// A netlist as some library sections make it, with the variables that it then has.
struct NetlistVariant {
  Netlist netlist;
  std::vector<Variable> variables;
};

struct Corner {
  std::string name;
  std::string place;
  Parameters parameters;
  Sections sections;
  /// The problem's, with this corner's bounds.
  std::vector<Limit> limits;
  std::optional<Reference> reference;
  /// Null unless some corner of a netlist chooses sections.
  std::shared_ptr<const NetlistVariant> variant;
  /// What the user calls its sections, such as "ff". Empty if it chooses none.
  std::string library;
};

struct Formula {
  std::string name;
  std::string text;
  std::string place;
};

struct Command {
  Names arguments;
  Path folder;
};

/// A model in the calling program. It takes a column for each variable and then each parameter, with their names,
/// and gives a column for each output.
using Callback = std::function<Matrix(const Names& names, const Matrix& inputs)>;

/// What a failed simulation counts as.
enum class ErrorPolicy { fail, pass, abort };

struct Problem {
  std::string name;
  std::string description;
  /// Those that it was read from.
  std::vector<Path> files;
  std::vector<Variable> variables;
  std::map<std::string, int> counts;  ///< of the counted variables
  /// For each correlated variable, the independent normals that make up its own, with their weights.
  std::map<int, std::vector<std::pair<int, double>>> correlation;

  std::variant<std::vector<Formula>, Netlist, Command, Twin, Callback> model;
  std::string model_place;
  ErrorPolicy on_error = ErrorPolicy::fail;
  double timeout_seconds = 600;

  std::vector<Output> outputs;
  std::vector<Limit> limits;
  std::optional<Reference> reference;
  std::optional<Optimum> optimum;
  /// The members above are those of the first.
  std::vector<Corner> corners;
  std::vector<DesignRange> design;
  /// Of everything that can change a simulation or its verdict, and of nothing else.
  std::string hash;

  Index dimension() const { return std::ssize(variables); }
  Names variable_names() const;
  Names output_names() const;
  /// The first corner and the nominal design.
  Parameters nominal_parameters() const;
  Vector nominal_design() const;
  Names corner_names() const;

  /// The position of an output, which is added without a spec if it is new.
  int watch_output(const std::string& output, const std::string& place);

  /// With that corner alone.
  Problem at_corner(Index index) const;
  /// With those corners, in that order.
  Problem at_corners(const Indices& indices) const;
  /// The position of a corner. Throws InputError, with the nearest name.
  Index find_corner(const std::string& corner) const;
  /// With this as its nominal design.
  Problem at_design(const Vector& values) const;
  /// A design in the user's units, from its place in the unit box.
  Vector design_values(const Vector& unit) const;

  /// A variable in the user's units, where input i of the expressions is the i-th independent normal.
  Expressions::Node variable_value(Expressions& expressions, int index) const;
  /// Every variable in the user's units, a row a sample.
  Matrix values_of(const Samples& normals) const;
  /// A column a limit.
  Matrix margins_of(const Matrix& output_values) const;
  /// The same by the limits of each row's corner, if the list is not empty.
  Matrix margins_of(const Matrix& output_values, const Indices& corner_of) const;
  /// Each sample's verdict, under the policy for failed simulations.
  Flags fails(const Matrix& margins) const;
};

}  // namespace yieldbench
