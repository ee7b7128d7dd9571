#include "problems/ngspice/control_block.h"

#include <algorithm>
#include <span>

#include "problems/netlist/spice_tokens.h"

namespace yieldbench {
namespace {

const Names block_starts{"if", "while", "dowhile", "repeat", "foreach"};
/// These would open a window, or write a file for every sample.
const Names viewing_commands{"plot",  "iplot",   "asciiplot", "gnuplot", "hardcopy", "display", "write", "wrdata",
                             "wrs2p", "wrnodev", "snsave",    "edit",    "eprvcd",   "cd",      "pyplot"};
/// Programs that `shell` runs only to tidy or show files.
const Names housekeeping{"mkdir", "rm", "rmdir", "cp",    "mv",    "touch", "cat",
                         "echo",  "ls", "date",  "clear", "sleep", "pwd",   "gnuplot"};
/// Commands that can use the number of a pass without changing what is simulated.
const Names bookkeeping{"let",   "set",     "setcs",   "echo",    "print", "if",
                        "while", "dowhile", "setplot", "destroy", "unlet", "shell"};

int depth_change(const ControlLine& line) {
  return find_name(block_starts, line.keyword) ? 1 : line.keyword == "end" ? -1 : 0;
}

bool reads_any(const ControlLine& line, const std::set<std::string>& names) {
  return std::ranges::any_of(line.reads, [&](const std::string& name) { return names.contains(name); });
}

/// Those names, and all that these lines compute from them.
std::set<std::string> dependants_of(std::set<std::string> names, std::span<const ControlLine> lines) {
  for (std::size_t before = 0; std::exchange(before, names.size()) != names.size();) {
    for (const ControlLine& line : lines) {
      if (!line.target.empty() && reads_any(line, names)) names.insert(line.target);
    }
  }
  return names;
}

/// What one pass of a loop hands to the next: the names that it reads before it sets them.
std::set<std::string> carried_names(std::span<const ControlLine> loop) {
  std::set<std::string> read, set, carried;
  if (loop[0].keyword == "foreach") carried.insert(loop[0].target);
  for (const ControlLine& line : loop) {
    std::ranges::set_difference(line.reads, set, std::inserter(read, read.end()));
    if (read.contains(line.target) || !line.element.empty()) carried.insert(line.target);
    if (!line.target.empty()) set.insert(line.target);
  }
  return carried;
}

/// It loads the circuit again in each pass, and nothing that is simulated depends on which pass it is.
bool is_monte_carlo(std::span<const ControlLine> loop) {
  const auto has = [&](const auto& test) { return std::ranges::any_of(loop, test); };
  const std::set<std::string> varying = dependants_of(carried_names(loop), loop);
  const bool alters = has(
      [](const ControlLine& line) { return line.keyword.starts_with("alter") || line.keyword.starts_with("option"); });
  return has([](const ControlLine& line) { return line.keyword == "reset"; }) && has([](const ControlLine& line) {
           return line.keyword == "run" || find_name(analysis_names, line.keyword);
         }) &&
         !has([&](const ControlLine& line) {
           const bool may_use_it =
               find_name(bookkeeping, line.keyword) && line.target != "temp" && !(alters && line.keyword == "if");
           return &line != loop.data() && !may_use_it && !find_name(viewing_commands, line.keyword) &&
                  reads_any(line, varying);
         });
}

void cut_monte_carlo_loops(ControlLines& lines) {
  for (auto first = lines.begin(); first != lines.end(); ++first) {
    if (depth_change(*first) <= 0 || first->keyword == "if") continue;
    auto end = first + 1;
    for (int depth = 1; depth > 0 && end != lines.end();) depth += depth_change(*end++);
    const std::span loop(first, end);
    if (!is_monte_carlo(loop)) continue;
    const std::set<std::string> statistics = dependants_of(carried_names(loop), std::span(end, lines.end()));
    for (ControlLine& line : lines) line.is_statistic = line.is_statistic || statistics.contains(line.target);
    for (ControlLine& line : loop) line.is_in_monte_carlo = true;
    Names words = split_words(first->text);
    words.resize(3);
    first->text = first->keyword == "foreach" ? join(words, " ") : "repeat 1";
  }
}

/// Without a `> FILE` or `>> FILE`. In a command that computes, the sign compares.
std::string without_redirection(const ControlLine& line) {
  if (depth_change(line) > 0 || find_name({"let", "set", "setcs", "define", "stop"}, line.keyword) ||
      line.keyword.starts_with("alter"))
    return line.text;
  bool is_quoted = false;
  for (std::size_t at = 0; at < line.text.size(); ++at) {
    is_quoted = is_quoted != (line.text[at] == '"');
    if (line.text[at] != '>' || is_quoted) continue;
    const std::size_t start = line.text.find_first_not_of(">& \t", at);
    if (start == std::string::npos) break;
    const std::size_t end =
        line.text[start] == '"' ? line.text.find('"', start + 1) : line.text.find_first_of(" \t", start);
    return line.text.substr(0, at) + (end == std::string::npos ? "" : line.text.substr(end + 1));
  }
  return line.text;
}

}  // namespace

ControlLine::ControlLine(const Card& card) : text(card.text), place(card.place), keyword(card.keyword()) {
  const SpiceTokens tokens = spice_tokens(std::string_view(text).substr(keyword.size()));
  const auto is_name = [](const SpiceToken& token) { return token.kind == SpiceToken::Kind::name; };
  auto named = tokens.end();
  if (keyword == "meas") {
    if (tokens.size() > 1) named = tokens.begin() + 1;
  } else if (find_name({"let", "set", "setcs", "foreach", "compose"}, keyword)) {
    // In `let {$plot}.a[i] = ...` it is the last name before the index.
    const auto end =
        std::ranges::find_if(tokens, [](const SpiceToken& token) { return token.text == "=" || token.text == "["; });
    named = keyword == "let" && end != tokens.begin() ? end - 1 : tokens.begin();
    if (keyword == "let" && end != tokens.end() && end->text == "[")
      element = replace_all(text.substr(keyword.size(), text.find('=') - keyword.size()), " ", "");
  }
  if (named != tokens.end() && is_name(*named)) target = named->text;
  for (auto token = tokens.begin(); token != tokens.end(); ++token) {
    if (token != named && is_name(*token)) reads.insert(token->text);
    // A probe may hold a variable, as in v($node) or @$device[r].
    if (const std::size_t sign = token->text.find('$');
        sign != std::string::npos && token->kind == SpiceToken::Kind::probe)
      reads.merge(ControlLine({"echo " + token->text.substr(sign)}).reads);
  }
}

ControlLines control_lines(const Netlist& netlist, bool is_for_viewing) {
  const bool loads = std::ranges::count(netlist.control, "load", &Card::keyword) > 0;
  ControlLines lines;
  int depth = 0;
  for (const Card& card : netlist.control) {
    ControlLine line(card.keyword() == "mc_source" ? Card{"reset", card.place} : card);
    depth += depth_change(line);
    const bool quits = line.keyword == "quit" || line.keyword == "exit";
    if (quits && depth == 0) break;
    const Names words = split_words(line.text);
    // A file that the block loads again goes to the worker's own folder.
    const bool is_own_file = loads && (line.keyword == "write" || line.keyword == "load") && words.size() > 1;
    if (is_own_file && !is_for_viewing && std::ranges::any_of(netlist.control, [&](const Card& other) {
          return other.keyword() == "write" && find_name(split_words(other.text), words[1]);
        })) {
      line.text = replace_all(line.text, words[1], Path(replace_all(words[1], "\"", "")).filename().string());
    } else if (!is_for_viewing &&
               (find_name(viewing_commands, line.keyword) ||
                (line.keyword == "shell" && words.size() > 1 && find_name(housekeeping, words[1])))) {
      continue;
    }
    if (!is_for_viewing) line.text = without_redirection(line);
    if (!quits && line.keyword != "remcirc") lines.push_back(std::move(line));
  }
  cut_monte_carlo_loops(lines);
  return lines;
}

std::set<std::string> sources_of(std::set<std::string> names, const ControlLines& lines) {
  for (std::size_t before = 0; std::exchange(before, names.size()) != names.size();) {
    for (const ControlLine& line : lines) {
      if (names.contains(line.target)) names.insert(line.reads.begin(), line.reads.end());
    }
  }
  return names;
}

bool is_searched_for(const std::string& name, const ControlLines& lines) {
  std::set<std::string> others;
  for (const ControlLine& line : lines) {
    if (line.target == name && line.keyword == "meas") return false;
    if (line.target == name && !line.element.empty()) return !line.is_in_monte_carlo;
    if (line.target == name) others.insert(line.reads.begin(), line.reads.end());
  }
  // It comes back to itself through other vectors, or it is tried in the circuit.
  others.erase(name);
  return sources_of(others, lines).contains(name) || std::ranges::any_of(lines, [&](const ControlLine& line) {
           return line.keyword.starts_with("alter") && sources_of(line.reads, lines).contains(name);
         });
}

bool may_leave_settings(const ControlLines& lines) {
  Names open_blocks;
  for (const ControlLine& line : lines) {
    if (depth_change(line) > 0) open_blocks.push_back(line.keyword);
    if (depth_change(line) < 0 && !open_blocks.empty()) open_blocks.pop_back();
    const bool sets =
        find_name({"set", "setcs", "unset", "option", "options", "define", "let"}, line.keyword).has_value();
    if (line.keyword == "stop" || (sets && find_name(open_blocks, "if"))) return true;
  }
  return false;
}

}  // namespace yieldbench
