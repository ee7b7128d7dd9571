#include "benchmarks/report/table.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "support/formats/csv.h"

namespace yieldbench {
namespace {

using Escapes = std::map<char, std::string_view>;

Cell number_cell(double value, std::string text) { return {std::isfinite(value) ? std::move(text) : "n/a", value}; }

/// Control characters, which could end a row, become blanks.
std::string escape(std::string_view text, const Escapes& escapes) {
  std::string escaped;
  for (const char character : text) {
    const auto found = escapes.find(character);
    if (found != escapes.end()) {
      escaped += found->second;
    } else {
      escaped += static_cast<unsigned char>(character) < ' ' ? ' ' : character;
    }
  }
  return escaped;
}

bool is_numeric(const Table& table, std::size_t column) {
  return std::ranges::any_of(table.rows, [&](const std::vector<Cell>& row) { return row[column].number.has_value(); });
}

/// It holds sentences, which must wrap.
bool is_prose(const Table& table, std::size_t column) {
  return std::ranges::any_of(table.rows, [&](const std::vector<Cell>& row) { return row[column].text.size() > 40; });
}

constexpr std::string_view published_heading = "published, for the authors' circuits";

std::size_t own_columns(const Table& table) { return table.header.size() - table.published_columns; }

/// The header and then each row.
template <class Escape>
std::vector<Names> texts_of(const Table& table, Escape escaped) {
  std::vector<Names> lines(1);
  for (const std::string& name : table.header) lines[0].push_back(escaped(name));
  for (const std::vector<Cell>& row : table.rows) {
    Names& line = lines.emplace_back();
    for (const Cell& cell : row) line.push_back(escaped(cell.text));
  }
  return lines;
}

}  // namespace

Cell Cell::probability(double value) { return number_cell(value, fmt::format("{:.2e}", value)); }

Cell Cell::percent(double share) {
  return number_cell(share, share < 100 ? fmt::format("{:.1f}%", 100 * share) : fmt::format("{:.1e}%", 100 * share));
}

Cell Cell::fine_percent(double share) { return number_cell(share, fmt::format("{:.3f}%", 100 * share)); }

Cell Cell::real(double value) { return number_cell(value, fmt::format("{:.3g}", value)); }

Cell Cell::quantity(double value, int digits) {
  static const Names prefixes{"f", "p", "n", "u", "m", "", "k", "meg", "g", "t"};
  const double rounded = parse_number(fmt::format("{:.{}g}", value, digits)).value_or(value);
  const double thousands = std::floor(std::log10(std::abs(rounded)) / 3 + 1e-9);
  if (!(thousands >= -5 && thousands <= 4) || (std::abs(rounded) >= 0.1 && std::abs(rounded) < 1))
    return number_cell(value, fmt::format("{:.{}g}", value + 0.0, digits));
  return {
      fmt::format("{:.{}g}{}", rounded / std::pow(1000, thousands), digits, prefixes[static_cast<int>(thousands) + 5]),
      value};
}

Cell Cell::yield(double share) {
  if (!std::isfinite(share)) return percent(share);
  const int digits = share >= 1 ? 0 : std::clamp(static_cast<int>(-std::log10(1 - share)) + 1, 2, 12);
  return {fmt::format("{:.{}f}%", 100 * share, digits), share};
}

Cell Cell::count(double value) { return number_cell(value, fmt::format("{:.0f}", value)); }

Cell Cell::out_of(double value, double total) {
  return number_cell(value, fmt::format("{:.0f} / {:.0f}", value, total));
}

Cell Cell::factor(double value) {
  return number_cell(value, fmt::format("{:.{}f}x", value, value < 1 ? 2 : value < 100 ? 1 : 0));
}

Cell Cell::seconds(double value) { return number_cell(value, fmt::format("{:.2f}", value)); }

std::string file_stem(const std::string& name) {
  std::string stem = lower_case(name.substr(0, 60));
  std::ranges::replace_if(stem, [](char character) { return !is_name_character(character) && character != '-'; }, '_');
  const bool is_unchanged = stem == name && !stem.empty() && stem != "robustness" && stem != "leaderboard" &&
                            stem != "headlines" && stem != "departures";
  return is_unchanged ? stem : fmt::format("{}-{:08x}", stem, static_cast<std::uint32_t>(hash_text(name)));
}

std::string escape_html(std::string_view text) {
  static const Escapes escapes{{'&', "&amp;"}, {'<', "&lt;"}, {'>', "&gt;"}, {'"', "&quot;"}, {'\'', "&#39;"}};
  return escape(text, escapes);
}

std::string escape_latex(std::string_view text) {
  // "[" and "*" would be read as arguments of the line break before them.
  static const Escapes escapes{{'\\', "\\textbackslash{}"},
                               {'{', "\\{"},
                               {'}', "\\}"},
                               {'$', "\\$"},
                               {'&', "\\&"},
                               {'#', "\\#"},
                               {'_', "\\_"},
                               {'%', "\\%"},
                               {'^', "\\textasciicircum{}"},
                               {'~', "\\textasciitilde{}"},
                               {'<', "\\textless{}"},
                               {'>', "\\textgreater{}"},
                               {'|', "\\textbar{}"},
                               {'[', "{[}"},
                               {'*', "{*}"}};
  return escape(text, escapes);
}

std::string escape_markdown(std::string_view text) {
  static const Escapes escapes{{'\\', "\\\\"}, {'|', "\\|"}, {'*', "\\*"},  {'_', "\\_"},  {'`', "\\`"},  {'[', "\\["},
                               {'$', "\\$"},   {'~', "\\~"}, {'<', "&lt;"}, {'>', "&gt;"}, {'&', "&amp;"}};
  return escape(text, escapes);
}

std::string to_markdown(const Table& table) {
  std::vector<Names> lines = texts_of(table, escape_markdown);
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    for (std::size_t column = 0; column < table.rows[i].size(); ++column) {
      if (table.rows[i][column].is_bold) lines[i + 1][column] = "**" + lines[i + 1][column] + "**";
    }
  }
  Names rule;
  for (std::size_t column = 0; column < table.header.size(); ++column) {
    rule.emplace_back(is_numeric(table, column) ? "---:" : "---");
  }
  lines.insert(lines.begin() + 1, rule);
  std::string text;
  for (const Names& line : lines) text += "| " + join(line, " | ") + " |\n";
  return text;
}

std::string to_csv(const Table& table) {
  std::string text = csv_line(texts_of(table, spreadsheet_text)[0]);
  for (const std::vector<Cell>& row : table.rows) {
    Names fields;
    for (const Cell& cell : row) {
      fields.push_back(!cell.number || cell.is_qualified ? spreadsheet_text(cell.text)
                       : std::isfinite(*cell.number)     ? fmt::to_string(*cell.number)
                                                         : "");
    }
    text += csv_line(fields);
  }
  return text;
}

std::string to_latex(const Table& table) {
  std::string text = "\\begin{tabular}{";
  for (std::size_t column = 0; column < table.header.size(); ++column) {
    text += column == own_columns(table) ? "|" : "";
    text += is_numeric(table, column) ? "r" : is_prose(table, column) ? "p{0.35\\linewidth}" : "l";
  }
  text += "}\n\\hline\n";
  if (table.published_columns > 0) {
    text += fmt::format("\\multicolumn{{{}}}{{c|}}{{measured here}} & \\multicolumn{{{}}}{{c}}{{{}}} \\\\\n",
                        own_columns(table), table.published_columns, published_heading);
  }
  const std::vector<Names> lines = texts_of(table, escape_latex);
  for (std::size_t i = 0; i < lines.size(); ++i)
    text += join(lines[i], " & ") + (i == 0 ? " \\\\\n\\hline\n" : " \\\\\n");
  return text + "\\hline\n\\end{tabular}\n";
}

std::string to_latex(const Table& table, const Caption& caption, const std::string& label) {
  return fmt::format(R"(\def\tablebody{{%
{}}}%
\ifcsname @captype\endcsname\tablebody\else
\begin{{table*}}
\centering
\caption{{{}}}
\label{{tab:{}}}
% With the package graphicx, a wide table shrinks to fit.
\ifdefined\resizebox\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{\tablebody}}\else\tablebody\fi
\par\smallskip\parbox{{\linewidth}}{{\footnotesize {}}}
\end{{table*}}
\fi
)",
                     to_latex(table), escape_latex(caption.title), label, escape_latex(caption.note));
}

std::string to_html(const Table& table) {
  std::string text = "<div class=\"scroll\"><table>\n";
  if (table.published_columns > 0) {
    text += fmt::format(R"(<colgroup><col span="{0}"><col span="{1}" class="published"></colgroup>)"
                        R"(<thead><tr><td colspan="{0}">measured here</td><td colspan="{1}">{2}</td></tr><tr>)",
                        own_columns(table), table.published_columns, published_heading);
  } else {
    text += "<thead><tr>";
  }
  std::vector<bool> numeric(table.header.size()), prose(table.header.size());
  for (std::size_t column = 0; column < table.header.size(); ++column) {
    numeric[column] = is_numeric(table, column);
    prose[column] = is_prose(table, column);
    text += fmt::format(R"(<th scope="col"{}><button>{}</button></th>)", numeric[column] ? R"( class="number")" : "",
                        escape_html(table.header[column]));
  }
  text += "</tr></thead>\n<tbody>\n";
  for (const std::vector<Cell>& row : table.rows) {
    text += "<tr>";
    for (std::size_t column = 0; column < row.size(); ++column) {
      const Cell& cell = row[column];
      std::string attributes = prose[column] ? R"( class="prose")" : "";
      if (numeric[column]) {
        attributes = fmt::format(R"( class="number{}" data-value="{:.6g}")", cell.number ? "" : " reason",
                                 cell.number.value_or(std::nan("")));
      }
      if (cell.tone != Cell::Tone::plain) {
        constexpr std::array colours{"", "#cfe8f7", "#fbeeb8", "#f6b99c"};  // they differ without red and green
        attributes += fmt::format(R"( style="background: {}; color: #222")", colours[static_cast<int>(cell.tone)]);
      }
      text += fmt::format(fmt::runtime(cell.is_bold ? "<td{}><b>{}</b></td>" : "<td{}>{}</td>"), attributes,
                          escape_html(cell.text));
    }
    text += "</tr>\n";
  }
  return text + "</tbody></table></div>\n";
}

std::string to_plain_text(const Table& table) {
  std::vector<Names> lines = texts_of(table, [](std::string_view text) { return escape(text, {}); });
  for (std::size_t column = 0; column < table.header.size(); ++column) {
    std::size_t width = 0;
    for (const Names& line : lines) width = std::max(width, line[column].size());
    const bool to_right = is_numeric(table, column);
    for (Names& line : lines) {
      line[column] = to_right ? fmt::format("{:>{}}", line[column], width) : fmt::format("{:<{}}", line[column], width);
    }
  }
  std::string text;
  for (const Names& line : lines) {
    const std::string joined = join(line, "  ");
    text += joined.substr(0, joined.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

}  // namespace yieldbench
