#pragma once

#include "problems/netlist/netlist.h"

namespace yieldbench {

/// ngspice's messages in the user's terms: each once, after the file and line of the card that it is most likely about.
Names placed_messages(const Netlist& netlist, const Names& messages);

}  // namespace yieldbench
