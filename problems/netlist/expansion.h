#pragma once

#include <set>

#include "problems/netlist/bin_choice.h"
#include "problems/netlist/draws.h"
#include "problems/netlist/netlist.h"
#include "support/math/matrix.h"

namespace yieldbench {

/// A netlist with each instance written out, only the models in use, and numbers for its parameters.
/// ngspice then draws nothing, and loads it in a time that does not depend on the size of the kit.
struct Expansion {
  /// A number of a device or model that varies.
  struct Use {
    int node = 0;
    /// Empty for a model that devices share.
    std::string device;
    bool is_threshold = false;
    /// Such as "alter m1 delvto". Empty if no command can set it in a loaded circuit.
    std::string alter_command;
  };

  ValueGraph graph;
  /// A line for each card.
  TextTemplate cards;
  /// The graph's input for each variable or parameter, by its name in lower case.
  std::map<std::string, int> inputs;
  std::vector<Use> uses;
  /// The device, or else the instance, that each variable acts on. Those of process variation have none.
  std::map<std::string, std::string> device_of;
  /// The variables that stand for the netlist's draws.
  std::map<std::string, Variation> drawn;
  /// All that the netlist defines at its top level, in use or not.
  std::set<std::string> parameters;
  std::size_t instances = 0;
  Names notes;
  /// The user's own cards, with the draws pinned to nodes of the same graph, and without the inputs' parameters.
  TextTemplate pinned_cards;
  /// The place of the first form that `cards` could not follow, if any.
  std::string unknown_form;
  /// Draws that seem to have no effect, and so are no variables.
  std::vector<Draw> idle_draws;

  /// The value of each node. An input that is not named stays 0, and idle draws are this many spreads from nominal.
  std::vector<double> evaluate(const Names& names, const Vector& values, double idle_draws_at = 0) const;
};

struct ExpandedNetlist {
  /// Its draws are not yet among its inputs.
  Expansion expansion;
  std::vector<Draw> draws;
  /// The netlist's own cards without the subcircuits, models and parameters that are not in use.
  std::vector<Card> cards_in_use;
};

/// Whether its models are so many that it pays to leave out those that are not in use.
bool holds_a_kit(const Netlist& netlist);

/// `inputs` are the top-level parameters that each sample sets, in lower case. Throws InputError.
ExpandedNetlist expand_netlist(const Netlist& netlist, const std::set<std::string>& inputs, Variation variation,
                               BinChooser choose_bin, bool takes_negative_variation = true);

}  // namespace yieldbench
