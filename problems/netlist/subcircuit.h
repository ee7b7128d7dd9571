#pragma once

#include <map>
#include <memory>

#include "problems/netlist/netlist.h"
#include "problems/netlist/spice_tokens.h"

namespace yieldbench {

/// A card, with the conditions of the `.if` blocks around it as one expression.
struct Statement {
  const Card* card = nullptr;
  std::string condition;
};

/// The definitions in a `.subckt`, or at the top level of a netlist. It points into the netlist's cards.
struct Subcircuit {
  struct Parameter {
    std::string_view expression;  ///< a part of the card's text
    const Card* card = nullptr;
    /// ngspice computes an instance's parameters in this order, and each sees only those before it.
    int rank = 0;
  };

  /// A `.func`, or a parameter that holds a draw: ngspice writes that out at every use, and so draws anew.
  struct Macro {
    Names arguments;
    std::string body;
  };

  std::string name;
  const Subcircuit* enclosing = nullptr;
  /// From `.subckt` to `.ends`.
  std::span<const Card> cards;
  Names ports;
  std::map<std::string, Parameter> parameters;
  std::map<std::string, Macro> functions, drawn_parameters;
  /// The bins of a model, such as n.1 and n.2, are also listed under the name that they share.
  std::map<std::string, std::vector<Statement>> models;
  std::map<std::string, std::unique_ptr<Subcircuit>> subcircuits;
  /// Devices, instances and the other dot cards.
  std::vector<Statement> statements;

  /// Among its own or those of the definitions around it. Null if there is none.
  template <class Entry>
  const Entry* find(std::map<std::string, Entry> Subcircuit::* table, const std::string& key) const {
    const auto found = (this->*table).find(key);
    if (found != (this->*table).end()) return &found->second;
    return enclosing != nullptr ? enclosing->find(table, key) : nullptr;
  }

  /// An expression that stands in this subcircuit, with its macros written out.
  SpiceTokens expand(std::string_view expression, const std::string& place) const;
};

/// The top level. Throws InputError for an unbalanced `.if`.
std::unique_ptr<Subcircuit> read_subcircuits(const std::vector<Card>& cards);

/// In lower case.
std::string model_name_of(const Card& card);

}  // namespace yieldbench
