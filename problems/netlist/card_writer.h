#pragma once

#include "problems/netlist/expansion.h"
#include "problems/netlist/flat_names.h"
#include "problems/netlist/model_choice.h"

namespace yieldbench {

/// An instance while its cards are being written.
struct Frame {
  Instance& instance;
  const Card* call = nullptr;
  int depth = 0;
  /// From `m=` on an X line whose subcircuit has no such parameter: ngspice hands it to every element inside.
  std::optional<GraphValue> multiplier;
  /// Absent if its cards stay in a subcircuit.
  std::optional<FlatNames> flat_names;
  TextTemplate cards;
  std::map<const Card*, UsedModel> models;

  bool is_flattened() const { return flat_names && call != nullptr; }
  /// Before the name of a model that is written among its cards.
  std::string model_prefix() const { return is_flattened() ? instance.path() + ':' : ""; }
};

/// Adds a card to a frame's, with numbers in place of its expressions, and notes in the expansion where they vary.
class CardWriter {
 public:
  CardWriter(const Netlist& netlist, Expansion& expansion, Frame& top, BinChooser choose_bin)
      : expansion_(expansion), top_(top), models_(netlist, std::move(choose_bin)) {}

  void write_dot_card(const Card& card, Frame& frame);
  /// Also notes its model, in this frame or in that of the top level.
  void write_element(const Card& card, Frame& frame);
  void write_model(const UsedModel& model, Frame& frame);
  /// `alter_target` is a command and a device, if they can set the field's key.
  void write_value(const SpiceValue& value, const CardField& field, const std::string& device, Frame& frame,
                   const std::string& alter_target = "");

  const std::set<const Card*>& used_models() const { return used_models_; }

 private:
  void write_text(const TextTemplate& text, const std::string& device, Frame& frame);

  Expansion& expansion_;
  Frame& top_;
  ModelChoice models_;
  std::set<const Card*> used_models_;
};

}  // namespace yieldbench
