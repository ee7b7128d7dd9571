#pragma once

#include "problems/netlist/instance.h"

// A netlist's cards as the user wrote them, for ngspice to read by itself, with nothing changed but the draws.
namespace yieldbench {

/// What the expansion found in one instance, or at the top level.
struct PinnedInstance {
  const Subcircuit* subcircuit = nullptr;
  std::map<const char*, Instance::Pinned> expressions;
  std::set<const Card*> models_in_use;
  /// By their X lines.
  std::map<const Card*, PinnedInstance> inner;
  /// Tells its copy of the subcircuit from the others.
  std::size_t number = 0;
};

/// Each instance that draws gets a copy of its subcircuit. `cards_in_use` is null unless the other definitions and
/// parameters are to be left out. The top-level parameters among `inputs` are left for the caller to set.
TextTemplate pinned_cards(const Netlist& netlist, const PinnedInstance& top, const Draws& draws,
                          const std::set<std::string>& inputs, const std::vector<Card>* cards_in_use);

/// The same for a netlist that has no draws.
std::string written_cards(const Netlist& netlist, const std::set<std::string>& inputs);

}  // namespace yieldbench
