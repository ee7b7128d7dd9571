#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "problems/parameters.h"
#include "support/system/files.h"
#include "support/text/text.h"

namespace yieldbench {

/// A line of a netlist with its continuations, and without comments.
struct Card {
  std::string text;
  std::string place;
  bool in_subcircuit = false, is_included = false;
  /// The lines of its file, and which of them it was read from. Null if it has been changed since.
  std::shared_ptr<const Names> file_lines;
  std::size_t first_line = 0, last_line = 0;

  /// Those lines, with their own spelling and comments.
  std::string as_written() const;
  /// The first word, in lower case.
  std::string keyword() const;
  /// Its place without the line.
  Path file() const { return place.substr(0, place.rfind(':')); }
};

/// `name = expression` on a `.param` card.
struct Assignment {
  std::string name;  ///< lower case
  std::string expression;
  std::size_t position = 0;  ///< of the expression in the card's text
};

/// A `.lib FILE SECTION` card that is in no section itself. Its names are in lower case.
struct LibraryCall {
  std::string section;
  Names sections_in_file;
  Path file;
};

struct Expansion;

/// A netlist with every `.include` and `.lib` written out.
struct Netlist {
  Path file;
  std::string title;
  std::vector<Card> cards;
  std::vector<Card> control;  ///< the lines of its `.control` blocks
  std::string start_up_file;  ///< the text of the `.spiceinit` that ngspice reads in its folder
  std::vector<LibraryCall> library_calls;
  /// What is simulated in place of the cards, if they hold draws or a kit.
  std::shared_ptr<const Expansion> expansion;
  /// The sources whose DC value has been made a parameter of the same name.
  Names set_sources;

  /// Whether the start-up file sets a compatibility mode, such as "hs".
  bool has_mode(std::string_view mode) const;

  /// Whether an analysis such as "tran" is on a dot card or in a control block.
  bool has_analysis(const std::string& name) const;
  /// The names of `.meas` cards and `meas` commands, in lower case.
  Names measurements() const;
  /// The names that control blocks define with `let`, in lower case.
  Names control_vectors() const;
};

/// Throws InputError with the file and line.
Netlist read_netlist(const Path& file, const Sections& sections = {});
/// The same with its `.step` cards, which ngspice does not know.
Netlist read_xyce_netlist(const Path& file);

/// Empty unless this is a `.param` card.
std::vector<Assignment> assignments_of(const Card& card);
/// Empty unless this is a `.param` card outside every subcircuit.
std::vector<Assignment> top_level_assignments(const Card& card);

}  // namespace yieldbench
