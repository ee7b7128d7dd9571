#include "problems/ngspice/instrumentation.h"

#include <fmt/format.h>

#include <algorithm>

#include "problems/netlist/spice_tokens.h"
#include "problems/ngspice/transcript.h"

namespace yieldbench {
namespace {

void append(Names& all, const Names& more) { all.insert(all.end(), more.begin(), more.end()); }

Names printing(std::string_view event, std::size_t output, const std::string& vector) {
  return {fmt::format("echo {} {} {}", event_marker, event, output),
          fmt::format("print line vecmin({0}) vecmax({0})", vector)};
}

bool shows(const ControlLine& line, const std::string& output) {
  const std::string text = lower_case(line.text);
  if (line.keyword == "print")
    return find_name(split_words(text), output) || replace_all(text, " ", "") == "print" + output;
  return line.keyword == "echo" && line.reads.contains(output) && text.find("$&" + output) != std::string::npos;
}

/// It is set once, by a `let` that no other vector has a part in or depends on. Its value there is all that is needed.
bool stands_alone(const std::string& name, const ControlLines& control) {
  const auto own = std::ranges::find(control, name, &ControlLine::target);
  return !name.empty() && own != control.end() && own->keyword == "let" &&
         std::ranges::none_of(control, [&](const ControlLine& line) {
           return line.keyword == "end" ||
                  (!line.target.empty() && (own->reads.contains(line.target) || line.reads.contains(name) ||
                                            (line.target == name && &line != &*own)));
         });
}

/// The analysis whose results an expression's voltages and currents are taken from.
std::string analysis_for(const std::string& expression, const Netlist& netlist, const ControlLines& control) {
  const auto calls = [&](const char* function) { return expression.find(function) != std::string::npos; };
  if (netlist.has_analysis("ac") &&
      std::ranges::any_of(std::array{"db(", "vp(", "vm(", "ph(", "mag(", "frequency"}, calls))
    return "ac";
  if (netlist.has_analysis("op") && !std::ranges::any_of(std::array{"vecmax(", "vecmin(", "mean(", "time", "["}, calls))
    return "op";
  std::string last = "op";
  for (const std::string& name : analysis_names) last = name != "op" && netlist.has_analysis(name) ? name : last;
  for (const ControlLine& line : control)
    last = line.keyword != "op" && find_name(analysis_names, line.keyword) ? line.keyword : last;
  return last;
}

/// The same commands in the latest plot of an analysis.
Names in_plot_of(const std::string& analysis, Names commands) {
  commands.insert(commands.begin(), {"set yieldbench_plot = $curplot", "setplot " + analysis});
  commands.emplace_back("setplot $yieldbench_plot");
  return commands;
}

/// With the least or the greatest value of each named output in its place, which the worker writes out.
std::string with_operands(const std::string& expression, const Names& names, std::string_view placeholder) {
  std::string text;
  for (const SpiceToken& token : spice_tokens(expression)) {
    const auto found = token.kind == SpiceToken::Kind::name ? find_name(names, token.text) : std::nullopt;
    text += found ? fmt::format("{}{}_", placeholder, *found) : token.text;
  }
  return text;
}

}  // namespace

InstrumentedCommands instrumented(const Netlist& netlist, const ControlLines& control, const Names& queries,
                                  bool needs_run) {
  Names names, expressions;
  for (const std::string& query : queries) {
    const Names words = split_words(query);
    names.push_back(words[0] == "named" || words[0] == "last" ? words[1] : "");
    expressions.push_back(words[0] == "expression" ? words[1] : "");
  }
  InstrumentedCommands all{{}, needs_run ? Names{"run"} : Names()};
  // An expression counts where it is printed, or else once its named outputs are known, or else after each analysis.
  std::multimap<std::string, Names> after_analysis;
  for (std::size_t k = 0; k < queries.size(); ++k) {
    const std::string& text = expressions[k];
    if (text.empty() || std::ranges::any_of(control, [&](const ControlLine& line) { return shows(line, text); }))
      continue;
    const std::string analysis = analysis_for(text, netlist, control),
                      least = with_operands(text, names, least_placeholder);
    if (least.find(least_placeholder) != std::string::npos) {
      Names both = printing("show", k, least);
      append(both, printing("show", k, with_operands(text, names, greatest_placeholder)));
      const bool has_probe = std::ranges::count(spice_tokens(text), SpiceToken::Kind::probe, &SpiceToken::kind) > 0;
      append(all.after_block, has_probe ? in_plot_of(analysis, both) : both);
    } else {
      after_analysis.emplace(analysis, printing("show", k, text));
      if (std::ranges::count(netlist.cards, '.' + analysis, &Card::keyword) > 0) {
        after_analysis.emplace("run", in_plot_of(analysis, printing("show", k, text)));
        if (needs_run) append(all.after_block, in_plot_of(analysis, printing("show", k, text)));
      }
    }
    expressions[k].clear();
  }

  const std::set<std::string> watched = sources_of({names.begin(), names.end()}, control);
  for (const ControlLine& line : control) {
    Names before, after;
    if (!line.target.empty() && watched.contains(line.target) && line.keyword != "foreach" &&
        !stands_alone(line.target, control))
      before.push_back(fmt::format("echo {} {} {} {}", event_marker, line.keyword == "meas" ? "find" : "set",
                                   line.target, join({line.reads.begin(), line.reads.end()}, " ")));
    for (std::size_t k = 0; k < queries.size(); ++k) {
      const std::string& name = names[k].empty() ? expressions[k] : names[k];
      const auto gathers_it = [&](const ControlLine& other) { return other.target == name && other.is_statistic; };
      if (name.empty()) continue;
      if (std::ranges::any_of(control, gathers_it)) {
        // Of a vector that the bench's Monte Carlo loop fills, only this pass's element is a result.
        if (line.target == name && line.is_in_monte_carlo && !line.element.empty())
          append(after, printing("let", k, line.element));
      } else if (line.keyword == "meas" && line.target == name) {
        before.push_back(fmt::format("echo {} measure {}", event_marker, k));
      } else if (line.keyword == "let" && line.target == name) {
        append(after, printing(line.reads.contains(name) ? "update" : "let", k, name));
      } else if (shows(line, name) && !stands_alone(name, control)) {
        append(after, printing("show", k, name));
      }
    }
    if (!before.empty() && after.empty()) after.push_back(fmt::format("echo {} done", event_marker));
    for (auto [entry, end] = after_analysis.equal_range(line.keyword); entry != end; ++entry)
      append(after, entry->second);
    // The worker needs every digit.
    if (line.target == "numdgt" || line.reads.contains("numdgt")) after.emplace_back("set numdgt=17");
    append(all.in_block, before);
    all.in_block.push_back(line.text);
    append(all.in_block, after);
  }
  return all;
}

}  // namespace yieldbench
