#pragma once

#include <map>

#include "problems/distributions.h"
#include "problems/netlist/spice_tokens.h"
#include "problems/netlist/value_graph.h"

namespace yieldbench {

/// Process variation is drawn once for the whole circuit, and mismatch for one instance or device.
enum class Variation { all, process, mismatch };
const Names& variation_names();

/// Where a netlist draws.
struct DrawSite {
  std::string instance;  ///< "x1.xm2", or empty at the top level
  /// The parameter, the device, or the key of a model, that takes the value.
  std::string owner;
  std::string place;
  Variation kind = Variation::mismatch;
  /// Tells an owner's expressions apart.
  std::string field;
};

/// A random number that ngspice would draw, as an input of the graph.
struct Draw {
  DrawSite site;
  /// The parameter that holds it, if any.
  std::string origin;
  Distribution distribution;
  /// Whether the input is a standard normal or a uniform on (-1, 1), from which the graph derives the value.
  bool is_standardised = false;
  int node = 0;
  /// The input is this plus that times the standardised draw.
  double centre = 0, scale = 1;
};

class Draws {
 public:
  /// From version 42 on, ngspice draws nothing for a negative variation.
  Draws(ValueGraph& graph, Variation chosen, bool draws_negative_variation = true)
      : takes_negative_variation(draws_negative_variation), graph_(graph), chosen_(chosen), idle_(graph.add_input()) {}

  /// The value of the call at that position of its expression. Asked again, it draws nothing new.
  GraphValue value_of(const DrawSite& site, const SpiceToken& function, std::size_t position, GraphValue nominal,
                      GraphValue spread);
  /// How many spreads that call is from its nominal value. For one that was never asked for, it is `idle`.
  GraphValue standardised(const DrawSite& site, const SpiceToken& function, std::size_t position) const;
  /// Stands for every draw that seems to have no effect. It is 0, but for a test of just that.
  GraphValue idle() const { return idle_; }
  const std::vector<Draw>& all() const { return draws_; }

  const bool takes_negative_variation;

 private:
  struct Known {
    GraphValue input;
    GraphValue standardised;
    bool is_standardised = false;
  };

  Known add(const DrawSite& site, const SpiceToken& function, GraphValue nominal, GraphValue spread);

  ValueGraph& graph_;
  Variation chosen_;
  GraphValue idle_;
  std::vector<Draw> draws_;
  std::map<std::string, Known> known_;
};

}  // namespace yieldbench
