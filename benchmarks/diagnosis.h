#pragma once

#include "estimators/core/explanation.h"
#include "problems/problem.h"
#include "support/statistics.h"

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

  struct Region {
    std::string spec;
    double share = 0;
    double distance = 0;  ///< in sigma
    /// The variables that are away from their medians at its likeliest point, the furthest first.
    std::vector<Coordinate> point;
  };

  std::vector<Share> specs;
  std::vector<Region> regions;
  std::vector<Share> variables;  ///< those that matter, the most first
  double searched_radius = 0;
};

Diagnosis diagnose(const Problem& problem, const Explanation& explanation);

/// The chance that none of many independent cells fails.
struct Yield {
  std::int64_t cells = 1;
  double value = 1;
  Interval ci95;
};

Yield yield_of(std::int64_t cells, double p_fail, Interval ci95);

}  // namespace yieldbench
