#pragma once

#include "problems/netlist/netlist.h"

namespace yieldbench::openyield {

/// Turns the top-level cards of a deck in Xyce's dialect into ngspice's. Levels that follow the supply become shares of
/// the parameter `supply`.
class XyceTranslator {
 public:
  /// Finds the supply, and any parameter that is swept. Throws InputError.
  explicit XyceTranslator(const Netlist& deck);

  double supply() const { return supply_; }
  /// No line for a card that only steers Xyce's output or its sampling. Throws InputError for a form that is not known.
  Names translate(const Card& card);
  /// The source that stands for a swept parameter, or "" if there is none.
  std::string sweep_source() const { return swept_.empty() ? "" : "vsweep"; }

 private:
  /// A voltage as a share of the supply.
  std::string level(const std::string& number) const;
  /// With the supply's own value, wherever a source or an initial condition has it, as the parameter.
  std::string with_supply(const std::string& text, std::size_t from) const;
  /// Adds a source that computes an expression, and gives its voltage.
  std::string probe_of(const std::string& expression, Names& lines);
  Names translate_measure(const Card& card, std::string text);

  double supply_ = 0;
  std::string swept_;
  int probes_ = 0;
};

}  // namespace yieldbench::openyield
