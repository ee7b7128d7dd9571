#pragma once

#include "problems/netlist/netlist.h"

namespace yieldbench::openyield {

/// The `.model` cards of a file, by their names in lower case.
using ModelCards = std::map<std::string, Card>;
ModelCards top_level_models(const Netlist& netlist);

/// The deck's subcircuits at one process corner, after that corner's models.
///
/// A model that the deck has for a single transistor is the corner's model of that kind, with each placeholder as a
/// factor on the corner's value. A model that draws with AGAUSS is copied for each transistor, with the same relative
/// spreads.
Names subcircuits_at(const Netlist& deck, const ModelCards& corner, const Names& placeholders);

}  // namespace yieldbench::openyield
