#pragma once

#include <optional>
#include <vector>

#include "problems/parameters.h"
#include "support/files.h"
#include "support/text.h"

namespace yieldbench {

/// A line of a netlist with its continuations, and without comments.
struct Card {
  std::string text;
  std::string place;
  bool in_subcircuit = false;

  /// The first word, in lower case.
  std::string keyword() const;
};

/// `name = expression` on a `.param` card.
struct Assignment {
  std::string name;  ///< lower case
  std::string expression;
};

/// A netlist with every `.include` and `.lib` written out.
struct Netlist {
  Path file;
  std::string title;
  std::vector<Card> cards;
  std::vector<Card> control;  ///< the lines of its `.control` blocks
  std::string start_up_file;  ///< the text of the `.spiceinit` beside it, which ngspice reads

  /// Whether an analysis such as "tran" is on a dot card or in a control block.
  bool has_analysis(const std::string& name) const;
  /// The names of `.meas` cards and `meas` commands, in lower case.
  Names measurements() const;
  /// The names that control blocks define with `let`, in lower case.
  Names control_vectors() const;
};

/// Throws InputError with the file and line.
Netlist read_netlist(const Path& file, const Sections& sections = {});

/// Empty unless this is a `.param` card outside every subcircuit.
std::vector<Assignment> top_level_assignments(const Card& card);

}  // namespace yieldbench
