#pragma once

#include "estimators/core/explanation.h"
#include "problems/problem.h"
#include "support/math/statistics.h"

namespace yieldbench {

/// An explanation in the user's names and units.
struct Diagnosis {
  struct Share {
    std::string name;
    double share = 0;
  };

  struct Coordinate {
    std::string variable;
    double value = 0;
    double sigma = 0;  ///< how far that is from the variable's median
  };

  /// The variables of one device of a netlist, or all those of process variation, taken together.
  struct Device {
    std::string name;
    double sigma = 0;
    /// How far they move its threshold voltage. NaN if they do not.
    double threshold_millivolts = not_a_number;
  };

  struct Region {
    std::string spec;
    double share = 0;
    double distance = 0;  ///< in sigma
    /// The variables that are away from their medians at its likeliest point, the furthest first.
    std::vector<Coordinate> point;
    /// The furthest first. Only for a netlist that draws.
    std::vector<Device> devices;
  };

  std::vector<Share> specs;
  std::vector<Region> regions;
  std::vector<Share> variables;  ///< those that matter, the most first
  double searched_radius = 0;
};

Diagnosis diagnose(const Problem& problem, const Explanation& explanation);

/// Each variable's own normal, from rows of independent ones. With correlation it is a mixture of them.
Matrix correlated_normals(const Problem& problem, const Matrix& normals);

/// Adds up the variables' shares by device, with all of process variation as one. A variable that the problem file
/// lists keeps its name. The largest come first, and those under 0.1% are left out.
std::vector<Diagnosis::Share> shares_by_device(const Problem& problem, const Vector& shares);

/// The chance that none of many independent cells fails.
struct Yield {
  std::int64_t cells = 1;
  double value = 1;
  Interval ci95;
};

Yield yield_of(std::int64_t cells, double p_fail, Interval ci95);

}  // namespace yieldbench
