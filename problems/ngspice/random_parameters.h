#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// Makes a variable of each top-level `.param x = agauss(...)`, `gauss`, `aunif` or `unif` that is not one already.
/// If its arguments are not constant, the variable is the standardised draw `x_draw`, and the netlist derives x from
/// it.
void adopt_random_parameters(Problem& problem);

/// The places of cards that would still draw random numbers.
Names places_of_randomness(const Netlist& netlist, const Names& inputs);

}  // namespace yieldbench
