#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// What ngspice is given for a problem: the netlist without the parameters that each sample sets.
class Deck {
 public:
  /// Throws InputError for a variable or parameter that the netlist lacks, or a spec that it does not measure.
  Deck(const Problem& problem, const Parameters& parameters);

  /// From the title on, without the sample's cards and `.end`.
  const Names& lines() const { return lines_; }
  /// The cards that set one sample's variables and parameters.
  Names sample_cards(const Vector& inputs) const;
  /// One sample as a whole netlist, which `ngspice -b` runs in any folder.
  std::string stand_alone(const Vector& inputs) const;
  /// Whether the dot cards' analyses are still to be run once the deck is loaded.
  bool needs_run() const { return needs_run_; }
  /// For each output, "printed NAME" or "vector NAME".
  const Names& readings() const { return readings_; }

 private:
  void add_cards(const Netlist& netlist);
  void add_control(const Netlist& netlist);

  Names inputs_;
  Names lines_;
  Names readings_;
  bool needs_run_ = false;
};

}  // namespace yieldbench
