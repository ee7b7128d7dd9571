#include "problems/openyield/read_path.h"

#include <fmt/format.h>

#include <algorithm>
#include <regex>

namespace yieldbench::openyield {
namespace {

/// The nodes of an instance, or none for another line.
Names nodes_of(const std::string& line) {
  const Names words = line.starts_with('x') ? split_words(line) : Names();
  return words.size() < 3 ? Names() : Names(words.begin() + 1, words.end() - 1);
}

/// The source of a node whose driver was left out, "" if it needs none, and nothing if the node is not known.
std::optional<std::string> ideal_level(const std::string& node) {
  static const std::regex low(R"(wl\d+|rwl|s_en)"), high(R"(r?blb?\d*|dec_wl\d+|pre)"),
      free(R"(vdd|vss|sa_qb?\d+|out|out_b)");
  if (std::regex_match(node, low)) return "0";
  if (std::regex_match(node, high)) return "{supply}";
  if (node == "wl_en") return "pwl(0 0 4p 0 40p {supply})";
  return std::regex_match(node, free) ? std::optional("") : std::nullopt;
}

}  // namespace

std::optional<ReadPath> cut_to_read_path(const Names& top_level, const Names& subcircuits) {
  static const std::regex of_word_line(R"(\.meas\w* tran twl when v\((wl\d+)\).*)"),
      of_bit_lines(R"(bprobe\d+ \S+ 0 v=v\((bl(\d+))\)-\(v\(blb\2\).*)"), of_swing(R"(\.meas\w* tran (tbl|tswing) .*)");
  ReadPath path;
  std::string word_line, bit_line, other_bit_line;
  for (const std::string& line : top_level) {
    std::smatch found;
    if (!line.starts_with(".meas") && !line.starts_with("bprobe") && !line.starts_with(".opt")) continue;
    if (std::regex_match(line, found, of_word_line)) {
      word_line = found.str(1);
    } else if (std::regex_match(line, found, of_bit_lines)) {
      std::tie(bit_line, other_bit_line) = std::pair(found.str(1), "blb" + found.str(2));
    } else if (!line.starts_with(".opt") && !std::regex_match(line, of_swing)) {
      continue;
    }
    path.lines.push_back(line);
  }
  if (word_line.empty() || bit_line.empty()) return std::nullopt;
  const auto is_on_path = [&](const Names& nodes) {
    // Until the sense amplifier fires, its outputs and what they drive hang on the bit lines.
    return find_name(nodes, word_line) || find_name(nodes, bit_line) || find_name(nodes, "sa_q" + bit_line.substr(2));
  };

  // 1. The instances on that word line or bit line, and sources for their other nodes.
  std::set<std::string> nodes;
  Names arrays;
  std::ptrdiff_t rows = 0;
  for (const std::string& line : top_level) {
    const Names own = nodes_of(line);
    if (line.starts_with("vvdd ") || line.starts_with("vvss ") || is_on_path(own)) path.lines.push_back(line);
    if (!is_on_path(own)) continue;
    nodes.insert(own.begin(), own.end());
    const auto word_lines =
        std::ranges::count_if(own, [](const std::string& node) { return node.starts_with("wl") && node != "wl_en"; });
    if (word_lines > 1 && find_name(own, bit_line)) arrays.push_back(split_words(line).back());
    if (find_name(own, bit_line)) rows = std::max(rows, word_lines);
  }
  for (const std::string& node : nodes) {
    if (node == word_line || node == bit_line || node == other_bit_line) continue;
    const std::optional<std::string> level = ideal_level(node);
    if (!level) return std::nullopt;
    if (!level->empty()) path.lines.push_back(fmt::format("videal_{0} {0} 0 {1}", node, *level));
  }
  // 2. The array's cells in that row or column. Its ports have the names of the top level's nodes.
  Names open;
  for (const std::string& line : subcircuits) {
    if (line.starts_with(".subckt")) open.push_back(split_words(line)[1]);
    if (line.starts_with(".ends") && !open.empty()) open.pop_back();
    if (!line.starts_with('x') || open.size() != 1 || !find_name(arrays, open[0])) continue;
    const Names words = split_words(line);
    is_on_path(nodes_of(line)) ? path.cells.insert(words.back()) : path.dropped.insert(words[0]);
  }
  // 3. The cells hold what they held, and the bit lines are precharged.
  std::string start = fmt::format(".ic v({})={{supply}} v({})={{supply}}", bit_line, other_bit_line);
  for (const std::string& line : top_level) {
    for (const std::string& word : line.starts_with(".ic ") ? split_words(line) : Names()) {
      const Names parts = split(word, '.');
      if (parts.size() > 2 && parts[0].starts_with("v(x") && !path.dropped.contains(parts[1])) start += ' ' + word;
    }
  }
  path.lines.push_back(start);
  // The swing takes time in proportion to the rows. The run ends once it has been measured.
  path.lines.push_back(fmt::format(".options autostop\n.tran {}p {}p", 2 + rows / 4, 1000 + 100 * rows));
  return path;
}

}  // namespace yieldbench::openyield
