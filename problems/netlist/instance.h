#pragma once

#include <limits>
#include <set>

#include "problems/netlist/card_fields.h"
#include "problems/netlist/draws.h"
#include "problems/netlist/spice_expression.h"
#include "problems/netlist/subcircuit.h"

namespace yieldbench {

/// The parameters of one instance of a subcircuit, or of the top level. Each is computed at its first use.
class Instance {
 public:
  /// What all instances of a netlist share.
  struct Shared {
    ValueGraph& graph;
    Draws& draws;
    bool power_keeps_sign = false;
    int depth = 0;
    /// The place of the first form that only ngspice can read.
    std::string unknown_form;
  };

  Instance(const Subcircuit& top, Shared& shared) : subcircuit_(top), shared_(shared) {}
  /// `card` is the X line in `parent`.
  Instance(const Subcircuit& subcircuit, Instance& parent, const Card& card);

  const Subcircuit& subcircuit() const { return subcircuit_; }
  Shared& shared() const { return shared_; }
  Instance* parent() const { return parent_; }
  /// "x1.xm2", or empty at the top level.
  const std::string& path() const { return path_; }
  std::string path_of(const std::string& name) const { return path_.empty() ? name : path_ + '.' + name; }

  /// As in ngspice, an instance also sees the parameters of the instances around it. Null if there is none.
  const SpiceValue* parameter(const std::string& name) { return parameter_before(name, no_limit); }
  void set(const std::string& name, SpiceValue value) { values_[name] = std::move(value); }

  SpiceValue evaluate(std::string_view expression, const DrawSite& site);
  TextTemplate substitute(std::string_view expression, const DrawSite& site);
  /// The expressions of its cards that have been evaluated and hold draws, by where they start in the cards' texts.
  struct Pinned {
    std::size_t length = 0;
    TextTemplate text;
  };
  std::map<const char*, Pinned> pinned;
  /// Those of its own `.model` cards that a device needs.
  std::set<const Card*> models_in_use;

  /// Whether it names a parameter, a function or a draw.
  bool is_expression(std::string_view text);

 private:
  static constexpr int no_limit = std::numeric_limits<int>::max();

  const SpiceValue* parameter_before(const std::string& name, int rank);
  const SpiceValue& compute(const std::string& name, const Subcircuit::Parameter& definition);
  void pin(std::string_view expression, const SpiceTokens& tokens, const DrawSite& site, bool needs_braces);
  ExpressionContext context_for(const SpiceTokens& tokens, const DrawSite& site, int rank);

  const Subcircuit& subcircuit_;
  Shared& shared_;
  Instance* parent_ = nullptr;
  const Card* card_ = nullptr;
  std::string path_;
  std::map<std::string, std::string_view> arguments_;
  std::map<std::string, SpiceValue> values_;
  std::set<std::string> started_;
};

/// For a draw in a field of a device or an X line.
DrawSite site_on_element(const Card& element, const CardField& field, const Instance& instance);

/// Zero where the `.if` blocks around a card leave it out. Where only ngspice can tell, it is 1, and the instance notes
/// that.
GraphValue condition_of(const Statement& statement, Instance& instance);

}  // namespace yieldbench
