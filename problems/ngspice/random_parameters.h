#pragma once

#include "problems/netlist/draws.h"
#include "problems/problem.h"

namespace yieldbench {

/// Whether the netlist holds a draw, or is so large that it pays to leave out the models that are not in use.
bool needs_expansion(const Netlist& netlist);

/// Makes a variable of each draw that has an effect, unless it is in a top-level parameter that the problem sets.
/// The problem's first corner tells which parameters corners set.
void adopt_random_parameters(Problem& problem, Variation variation = Variation::all);

/// The names of the variables that stand for a netlist's draws of that kind.
Names drawn_variables(const Problem& problem, Variation kind);

/// The places of cards that would still draw random numbers.
Names places_of_randomness(const Netlist& netlist, const Names& /*inputs*/ = {});

/// Throws InputError with those places. The message goes on from `start` with "netlist draws".
[[noreturn]] void refuse_draws_during_run(const Netlist& netlist, std::string_view start);

}  // namespace yieldbench
