#pragma once

#include "problems/ngspice/instrumentation.h"
#include "problems/problem.h"

namespace yieldbench {

/// What ngspice is given for a problem: the netlist without the parameters that each sample sets.
class Deck {
 public:
  /// A deck for viewing keeps the commands that print, plot and write waveforms.
  enum class Purpose { sampling, viewing };
  /// Of a netlist that has been expanded: its numbers, or the user's own cards with only the draws pinned.
  enum class Form { expanded, as_written };

  /// Throws InputError for a variable or parameter that the netlist lacks, or a spec that it does not measure.
  Deck(const Problem& problem, const Parameters& parameters, Purpose purpose = Purpose::sampling,
       Form form = Form::expanded);

  Form form() const { return form_; }
  /// From the title on, without the sample's cards, the control block and `.end`.
  const Names& lines() const { return lines_; }
  /// The cards that set one sample's variables and parameters or, for an expanded netlist, all its cards.
  Names sample_cards(const Vector& inputs, double idle_draws_at = 0) const;
  /// Those of the control block, with all that the worker needs to read the outputs.
  const Names& commands() const { return commands_.in_block; }
  /// Those that follow once the deck has been loaded.
  const Names& later_commands() const { return commands_.after_block; }
  const ControlLines& control() const { return control_; }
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
  Names without_tables(const std::string& cards) const;
  void add_control(const Netlist& netlist);
  Names analyses_before_run(const Netlist& netlist);

  Purpose purpose_;
  Form form_;
  std::shared_ptr<const Expansion> expansion_;
  Names inputs_, queries_;
  /// For each input, whether it sets a `.param`, and does not stand for a draw.
  std::vector<bool> is_parameter_;
  Names lines_;
  ControlLines control_;
  InstrumentedCommands commands_;
  bool needs_run_ = false, can_alter_ = false;
};

}  // namespace yieldbench
