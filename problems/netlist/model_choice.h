#pragma once

#include "problems/netlist/bin_choice.h"
#include "problems/netlist/card_fields.h"
#include "problems/netlist/instance.h"

namespace yieldbench {

struct UsedModel {
  const Card* card = nullptr;
  /// Whose parameters it sees.
  Instance* instance = nullptr;
  GraphValue condition;
  /// The name that the device asks for, which the bins of a model share.
  std::string family;
  bool is_first_bin = true;
  /// ngspice's name for a device that is sure to use it, or empty.
  std::string user;
};

/// Finds the `.model` cards that each device needs.
class ModelChoice {
 public:
  ModelChoice(const Netlist& netlist, BinChooser choose_bin);

  struct Chosen {
    /// All bins, where the device's size varies.
    std::vector<UsedModel> models;
    /// The field that names the model, and the name to write there. Empty for a device without one.
    std::size_t field = 0;
    std::string name;
  };

  /// `call` is the X line of the instance, or null at the top level.
  Chosen choose(const Card& element, const std::vector<CardField>& fields, Instance& instance, const Card* call);

 private:
  void keep_one_bin(Chosen& chosen, const Card& element, Instance& instance, const Card* call);

  BinChooser choose_bin_;
  bool sizes_are_altered_ = false;
  /// By the first bin and the sizes.
  std::map<std::pair<const Card*, std::string>, std::optional<std::size_t>> bins_;
};

}  // namespace yieldbench
