#pragma once

#include "problems/ngspice/control_block.h"

// The commands that tell the worker what a control block does to the outputs. `Transcript` reads what they print.
namespace yieldbench {

struct InstrumentedCommands {
  /// The control block, and what follows it: the `run` of the dot cards, if that is due, and the specs' expressions.
  Names in_block, after_block;
};

InstrumentedCommands instrumented(const Netlist& netlist, const ControlLines& control, const Names& queries,
                                  bool needs_run);

}  // namespace yieldbench
