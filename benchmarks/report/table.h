#pragma once

#include <optional>

#include "support/text/text.h"

namespace yieldbench {

/// Text, or a number with the way in which people read it. A number that is not finite is shown as "n/a".
struct Cell {
  std::string text;
  std::optional<double> number;
  /// The text says that the number is a bound or a budget, so CSV holds the text too.
  bool is_qualified = false;
  /// Its colour on a page.
  enum class Tone { plain, good, doubtful, bad } tone = Tone::plain;
  bool is_bold = false;

  static Cell probability(double value);
  static Cell percent(double share);
  static Cell fine_percent(double share);
  /// With enough digits to show what is missing from 100%.
  static Cell yield(double share);
  static Cell count(double value);
  /// "3 / 10"
  static Cell out_of(double value, double total);
  /// To three digits.
  static Cell real(double value);
  /// With a prefix as SPICE writes it, such as "32.3u".
  static Cell quantity(double value, int digits = 4);
  static Cell factor(double value);
  static Cell seconds(double value);
};

struct Table {
  Names header;
  std::vector<std::vector<Cell>> rows;
  /// How many of the last columns hold figures that were published for other circuits.
  std::size_t published_columns = 0;
};

/// What a table's file says of it, since that travels without the page.
struct Caption {
  std::string title, note;
};

// In every format, text stays text. CSV holds the numbers themselves, unrounded.
std::string to_markdown(const Table& table);
std::string to_csv(const Table& table);
std::string to_latex(const Table& table);
/// A float with its caption and note. Inside a float of the reader's own, it gives only the tabular.
std::string to_latex(const Table& table, const Caption& caption, const std::string& label);
std::string to_html(const Table& table);
/// Aligned, for a terminal.
std::string to_plain_text(const Table& table);

/// A file name for a problem or method. One that had to be changed gets a hash, so that no two are the same.
std::string file_stem(const std::string& name);

std::string escape_html(std::string_view text);
std::string escape_latex(std::string_view text);
std::string escape_markdown(std::string_view text);

}  // namespace yieldbench
