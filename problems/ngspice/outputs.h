#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// The measurements, a control block's vectors, and the top-level voltages and currents of an operating point.
Names outputs_of(const Netlist& netlist);

/// How the worker is to read each of the problem's outputs; see `OutputValues`. Throws InputError for an unknown one.
Names queries_of(const Problem& problem);

/// Those of the other `.meas` cards, which ngspice evaluates anyway, unless a control block might change their values.
Names free_queries(const Netlist& netlist, const Names& queries);

/// The `.save` cards that those queries need.
Names save_cards(const Netlist& netlist, const Names& queries);

/// The commands, each with those that tell the worker when it sets or shows an output.
Names instrumented(const Names& commands, const Names& queries);

}  // namespace yieldbench
