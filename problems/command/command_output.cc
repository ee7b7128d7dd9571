#include "problems/command/command_output.h"

#include <algorithm>
#include <utility>

#include "support/formats/csv.h"
#include "support/system/files.h"
#include "support/text/numbers.h"

namespace yieldbench {
namespace {

/// A header of one name shows no separator, and then the first is taken.
constexpr std::string_view separators = ",;\t| ";
constexpr std::size_t most_title_lines = 50;

std::vector<Names> rows_of(std::string_view text, char separator) {
  if (separator != ' ') return parse_csv(text, separator);
  std::vector<Names> rows;
  for (const std::string& line : split(text.substr(0, text.size() - (text.ends_with('\n') ? 1 : 0)), '\n'))
    rows.push_back(split_quoted_words(line));
  return rows;
}

bool is_blank(const Names& row) { return std::ranges::all_of(row, &std::string::empty); }

bool is_rule_or_comment(const Names& row) {
  const std::string line = join(row, "");
  return line.starts_with("# ") || (line.size() > 2 && line.find_first_not_of("-=_+: ") == std::string::npos);
}

/// Semicolons separate fields where the comma is the decimal mark, and there points may group the thousands.
void write_decimal_points(Names& row) {
  for (std::string& field : row) {
    const std::size_t comma = field.find(',');
    if (comma != std::string::npos && field.find('.', comma) == std::string::npos)
      field = replace_all(replace_all(field, ".", ""), ",", ".");
  }
}

/// A row of units, a repeated header or a closing remark.
bool holds_no_number(const Names& row) {
  return std::ranges::none_of(row, [](const std::string& field) {
    return parse_number(field) || read_written_number(field, Author::simulator).value;
  });
}

/// NumPy writes its header as a comment, which is then the last before the numbers.
std::string with_plain_header(const std::string& text) {
  std::size_t last_comment = 0, end = 0;
  while (end < text.size() && text[end] == '#')
    last_comment = std::exchange(end, std::min(text.find('\n', end), text.size() - 1) + 1);
  const std::string_view rest = trim(std::string_view(text).substr(end, 100));
  const bool is_header =
      end > 0 && parse_number(rest.substr(0, std::min(rest.find_first_of(separators), rest.find('\n'))));
  return is_header ? text.substr(text.find_first_not_of("# ", last_comment)) : text;
}

}  // namespace

std::vector<Names> table_of_output(std::string_view output, const Names& output_names, std::size_t samples) {
  const std::string text = with_plain_header(decode_text(output));
  std::size_t start = text.find_first_not_of(" \n"), most_names = 0;
  char separator = separators[0];
  for (std::size_t at = 0, line = 0; at < text.size() && line < most_title_lines && most_names < output_names.size();
       ++line) {
    const std::size_t end = std::min(text.find('\n', at), text.size());
    for (const char candidate : separators) {
      const std::vector<Names> header = rows_of(std::string_view(text).substr(at, end - at), candidate);
      // Words of a title are separated by blanks too, so there a row of numbers must follow.
      const std::vector<Names> next =
          rows_of(std::string_view(text).substr(std::min(end + 1, text.size()), 10'000), candidate);
      if (header.empty() || (candidate == ' ' && (next.empty() || next[0].size() != header[0].size()))) continue;
      const auto is_named = [&](const std::string& name) { return find_name(header[0], name).has_value(); };
      const auto names = static_cast<std::size_t>(std::ranges::count_if(output_names, is_named));
      if (names > most_names) std::tie(most_names, start, separator) = std::tuple(names, at, candidate);
    }
    at = end + 1;
  }
  if (start == std::string::npos) return {};
  std::vector<Names> rows = rows_of(std::string_view(text).substr(start), separator);
  std::erase_if(rows, is_rule_or_comment);
  if (rows.empty()) return rows;
  if (separator == ';') std::for_each(rows.begin() + 1, rows.end(), write_decimal_points);
  const auto drop_if_that_fits = [&](auto is_dropped) {
    if (rows.size() - std::count_if(rows.begin() + 1, rows.end(), is_dropped) > samples)
      rows.erase(std::remove_if(rows.begin() + 1, rows.end(), is_dropped), rows.end());
  };
  if (rows[0].size() > 1) std::erase_if(rows, [](const Names& row) { return row.size() <= 1 && is_blank(row); });
  drop_if_that_fits(is_blank);
  while (rows.size() > samples + 1 && is_blank(rows.back())) rows.pop_back();
  drop_if_that_fits(holds_no_number);
  return rows;
}

}  // namespace yieldbench
