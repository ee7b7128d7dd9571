#pragma once

#include "problems/problem.h"

namespace yieldbench {

struct ExpansionCheck {
  /// One for each limit whose output differs.
  Names doubts;
  /// Why the check could not be made.
  Names notes;
};

/// Compares an expanded netlist's nominal outputs with those where ngspice computes the parameters itself.
ExpansionCheck check_expansion(const Problem& problem, const Parameters& parameters, const Vector& nominal);

}  // namespace yieldbench
