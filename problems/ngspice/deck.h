#pragma once

#include "problems/problem.h"

namespace yieldbench {

/// What ngspice is given for a problem: the netlist without the parameters that each sample sets.
class Deck {
 public:
  /// A deck for viewing keeps the commands that print, plot and write waveforms.
  enum class Purpose { sampling, viewing };

  /// Throws InputError for a variable or parameter that the netlist lacks, or a spec that it does not measure.
  Deck(const Problem& problem, const Parameters& parameters, Purpose purpose = Purpose::sampling);

  /// From the title on, without the sample's cards, the control block and `.end`.
  const Names& lines() const { return lines_; }
  /// The cards that set one sample's variables and parameters or, for an expanded netlist, all its cards.
  Names sample_cards(const Vector& inputs) const;
  /// Those of the control block, with all that the worker needs to read the outputs.
  const Names& commands() const { return commands_; }
  /// Whether the dot cards' analyses are still to be run after the control block.
  bool needs_run() const { return needs_run_; }
  /// Those of the problem's outputs, and then of the measurements that come at no cost.
  const Names& queries() const { return queries_; }
  const Names& readings() const { return queries_; }  ///< its name in release 0.1

  /// Whether commands can turn the loaded circuit of one sample into that of another, which spares parsing its models.
  bool can_alter() const { return can_alter_; }
  Names alter_commands(const Vector& inputs) const;

  /// One sample as a whole netlist, which `ngspice -b` runs by itself.
  std::string stand_alone(const Vector& inputs) const;

 private:
  bool is_dropped(const std::string& keyword) const;
  void add_cards(const Netlist& netlist);
  void add_control(const Netlist& netlist);
  Names analyses_before_run(const Netlist& netlist);

  Purpose purpose_;
  std::shared_ptr<const Expansion> expansion_;
  Names inputs_, queries_;
  Names lines_, control_, commands_;
  bool needs_run_ = false, can_alter_ = false;
};

}  // namespace yieldbench
