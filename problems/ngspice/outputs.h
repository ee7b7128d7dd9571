#pragma once

#include "problems/ngspice/control_block.h"
#include "problems/problem.h"

namespace yieldbench {

/// The measurements, a control block's vectors, and the top-level voltages and currents of an operating point.
Names outputs_of(const Netlist& netlist);

/// Those that the bench measures or prints. If there are none, all others and what it plots, or else its nodes'
/// voltages.
Names shown_outputs_of(const Netlist& netlist);

/// How the worker is to read each of the problem's outputs, and then the named ones that its expressions need; see
/// `OutputValues`. Throws InputError for an unknown one.
Names queries_of(const Problem& problem);

/// Those of the other `.meas` cards, which ngspice evaluates anyway, unless a control block might change their values.
Names free_queries(const Netlist& netlist, const Names& queries);

/// The `.save` cards that those queries need.
Names save_cards(const Netlist& netlist, const Names& queries);

}  // namespace yieldbench
