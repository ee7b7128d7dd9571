#include "benchmarks/report/signoff_report.h"

#include <span>

#include "analyses/records/provenance.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/shares.h"

namespace yieldbench {
namespace {

Cell::Tone tone_of(Outcome outcome) {
  return outcome == Outcome::pass   ? Cell::Tone::good
         : outcome == Outcome::fail ? Cell::Tone::bad
                                    : Cell::Tone::doubtful;
}

std::string limits_of(const SpecResult& spec) {
  Names sides;
  for (const bool is_upper : {false, true}) {
    for (const Limit& limit : spec.limits) {
      if (limit.is_upper == is_upper) sides.push_back((is_upper ? "< " : "> ") + Cell::quantity(limit.bound).text);
    }
  }
  return join(sides, ", ");
}

/// A rough sigma has a tilde, and one that is beyond measuring only its side.
std::string sigma_text(const SigmaFinding& finding) {
  if (finding.ci95.low == -infinity && finding.ci95.high == infinity && std::isinf(finding.sigma)) return "not known";
  if (std::abs(finding.sigma) > 10) return finding.sigma > 0 ? "far" : "far below";
  return fmt::format(fmt::runtime(finding.basis == Basis::draws ? "~{:.1f}" : "{:.2f}"), finding.sigma);
}

std::string interval_text(const Interval& range) {
  if (std::isinf(range.low)) return std::isinf(range.high) ? "not known" : fmt::format("under {:.2f}", range.high);
  return std::isinf(range.high) ? fmt::format("over {:.2f}", range.low)
                                : fmt::format("{:.2f} to {:.2f}", range.low, range.high);
}

Table spec_table(const SignoffRecord& record, bool with_causes) {
  const bool has_values = record.cost_formula.empty();
  Table table{{"spec", "limits", "verdict", "sigma", "95% interval", "worst corner"}};
  if (has_values) table.header.push_back(fmt::format("at {} sigma", record.sigma));
  if (with_causes) table.header.emplace_back("main causes");
  for (const BenchResult& bench : record.benches) {
    for (const SpecResult& spec : bench.specs) {
      std::vector<Cell>& row = table.rows.emplace_back();
      row = {{spec.name},
             {limits_of(spec)},
             {.text = std::string(name_of(spec.verdict)), .tone = tone_of(spec.verdict)},
             {sigma_text(spec.worst()), spec.worst().sigma},
             {interval_text(spec.worst().ci95)},
             {bench.problem.corners[spec.worst_corner].name}};
      if (has_values) row.push_back(Cell::quantity(spec.value_at_sigma));
      if (with_causes) row.push_back({main_shares(spec.causes)});
    }
  }
  return table;
}

Table cause_table(const SignoffRecord& record) {
  Table table{{"spec", "main causes"}};
  for (const BenchResult& bench : record.benches) {
    for (const SpecResult& spec : bench.specs) table.rows.push_back({{spec.name}, {main_shares(spec.causes)}});
  }
  return table;
}

Table chosen_design(const SignoffRecord& record) {
  Table table{{"parameter", "chosen", "range"}};
  for (const auto& [chosen, min, max] : record.benches[0].problem.design) {
    table.rows.push_back({{chosen.name},
                          {fmt::format("{:.6g}", chosen.value), chosen.value},
                          {Cell::quantity(min).text + " to " + Cell::quantity(max).text}});
  }
  table.rows.push_back({{"cost"}, {fmt::format("{:.6g}", record.cost), record.cost}, {record.cost_formula}});
  return table;
}

/// Benches that have a corner of the same name share its row.
Table corner_grid(const SignoffRecord& record) {
  Table table{{"corner"}};
  Names corners;
  for (const BenchResult& bench : record.benches) {
    for (const SpecResult& spec : bench.specs) table.header.push_back(spec.name);
  }
  std::size_t column = 1;
  for (const BenchResult& bench : record.benches) {
    for (const SpecResult& spec : bench.specs) {
      for (Index k = 0; k < std::ssize(spec.findings); ++k) {
        const std::string& name = bench.problem.corners[k].name;
        const auto row = std::ranges::find(corners, name) - corners.begin();
        if (row == std::ssize(corners)) {
          corners.push_back(name);
          table.rows.emplace_back(table.header.size())[0] = {name};
        }
        const Outcome outcome = spec.findings[k].against(record.sigma);
        const std::string mark = outcome == Outcome::fail ? "fail " : outcome == Outcome::undecided ? "? " : "";
        table.rows[row][column] = {mark + sigma_text(spec.findings[k]), std::clamp(spec.findings[k].sigma, -1e9, 1e9),
                                   false, tone_of(outcome), k == spec.worst_corner};
      }
      ++column;
    }
  }
  return table;
}

std::string tail_plot(const BenchResult& bench, const SpecResult& spec, double target) {
  const double bound = spec.limits[0].bound, sigma = spec.worst().sigma;
  Series tail{"the output", 0, {{}}, true};
  for (const TailPoint& point : spec.tail) tail.lines[0].push_back({point.sigma, point.value});
  LinePlot plot{fmt::format("{} at {}", spec.name, bench.problem.corners[spec.worst_corner].name),
                "sigma",
                spec.name,
                {tail, {fmt::format("at {} sigma", target), 2, {{{target, spec.value_at_sigma}}}, true}},
                Level{"limit", bound}};
  if (spec.worst().basis != Basis::draws && std::abs(sigma) < 10)
    plot.series.push_back({"the spec's sigma", 1, {{{sigma, bound}}}, true});
  plot.is_linear = true;
  return to_svg(plot);
}

std::string conditions_of(const Problem& problem) {
  std::vector<std::pair<std::string, Names>> lists;
  const auto note = [&](const std::string& name, const std::string& value) {
    auto list = std::ranges::find(lists, name, [](const auto& entry) { return entry.first; });
    if (list == lists.end()) list = lists.insert(list, {name, {}});
    if (!find_name(list->second, value)) list->second.push_back(value);
  };
  for (const Corner& corner : problem.corners) {
    if (!corner.library.empty()) note("lib", corner.library);
    for (const Parameter& parameter : corner.parameters) note(parameter.name, fmt::format("{:.9g}", parameter.value));
  }
  Names parts;
  for (const auto& [name, values] : lists) parts.push_back(name + " = " + join(values, ", "));
  return parts.empty() ? "as in the model" : fmt::format("{} corners: {}", problem.corners.size(), join(parts, "; "));
}

/// The libraries, or else the included files that hold its models.
std::string kit_of(const Netlist& netlist) {
  Names files;
  const auto note = [&](const Path& file) {
    if (!find_name(files, file.lexically_normal().string())) files.push_back(file.lexically_normal().string());
  };
  for (const LibraryCall& call : netlist.library_calls) note(call.file);
  for (const Card& card : netlist.library_calls.empty() ? std::span(netlist.cards) : std::span<const Card>()) {
    if (card.is_included && card.keyword() == ".model") note(card.file());
  }
  return files.empty() ? "none" : join(files, ", ");
}

Table provenance_of(const SignoffRecord& record) {
  Table table{{"item", "value"}};
  const auto line = [&](const std::string& name, const std::string& value) {
    if (!value.empty()) table.rows.push_back({{name}, {value}});
  };
  for (const auto& [problem, simulator, specs] : record.benches) {
    const auto* const netlist = std::get_if<Netlist>(&problem.model);
    line(netlist != nullptr ? "netlist" : "problem", (netlist != nullptr ? netlist->file : problem.files[0]).string());
    line("hash of all its inputs", problem.hash);
    if (netlist != nullptr) line("kit", kit_of(*netlist));
    line("conditions", conditions_of(problem));
    Names design;
    for (const DesignRange& range : problem.design)
      design.push_back(fmt::format("{} = {:.6g}", range.nominal.name, range.nominal.value));
    line("design", join(design, ", "));
    line("variables", std::to_string(problem.dimension()));
    line("simulator", simulator);
  }
  line("simulations",
       fmt::format("{}, with the method {} and the seed {}", record.spending.simulations, record.method, record.seed));
  line("yieldbench", fmt::format("{} ({})", this_machine().version, this_machine().commit));
  line("date", record.date);
  line("command", record.command);
  return table;
}

std::string conclusion_of(const SignoffRecord& record) {
  return fmt::format("{} at {} sigma", name_of(record.verdict()), record.sigma);
}

}  // namespace

std::string describe_signoff(const SignoffRecord& record) {
  const Table summary{
      {"verdict", conclusion_of(record)},
      {{{"simulations"}, {std::to_string(record.spending.simulations)}},
       {{"time"}, {fmt::format("{:.2f} s: {:.2f} simulating", record.seconds, record.spending.simulation_seconds)}}}};
  return (record.cost_formula.empty() ? "" : to_plain_text(chosen_design(record)) + '\n') +
         to_plain_text(spec_table(record, false)) + '\n' + to_plain_text(cause_table(record)) + '\n' +
         to_plain_text(summary);
}

Page signoff_page(const SignoffRecord& record) {
  Names names, tails, causes;
  for (const BenchResult& bench : record.benches) {
    names.push_back(bench.problem.name);
    for (const SpecResult& spec : bench.specs) {
      if (!spec.tail.empty()) tails.push_back(tail_plot(bench, spec, record.sigma));
      if (!spec.causes.empty()) causes.push_back(share_plot("What moves " + spec.name, spec.causes));
    }
  }
  Page page(fmt::format("Sign-off of {}: {}", join(names, ", "), conclusion_of(record)));
  if (!record.cost_formula.empty()) page.table(chosen_design(record));
  page.table(spec_table(record, true));
  for (const std::string& warning : record.warnings) page.paragraph("Warning: " + warning);
  page.heading("Each spec's sigma at each corner");
  page.paragraph(
      "The worst corner of each spec is bold. A number with ~ is rough, and \"far\" is beyond 10 sigma. A ? marks a "
      "corner whose interval holds the target; it is left so where another corner fails anyway.");
  page.table(corner_grid(record));
  if (!tails.empty()) page.heading("Tails at the worst corners");
  page.figures(tails);
  if (!causes.empty()) page.heading("Causes");
  page.figures(causes);
  page.heading("What was run");
  page.table(provenance_of(record));
  return page;
}

Table signoff_table(const SignoffRecord& record) {
  Table table{{"spec", "corner", "verdict", "sigma", "sigma_low", "sigma_high", "basis", "nominal", "is_worst"}};
  for (const BenchResult& bench : record.benches) {
    for (const SpecResult& spec : bench.specs) {
      for (Index k = 0; k < std::ssize(spec.findings); ++k) {
        const auto& [sigma, ci95, basis] = spec.findings[k];
        table.rows.push_back({{spec.name},
                              {bench.problem.corners[k].name},
                              {std::string(name_of(spec.findings[k].against(record.sigma)))},
                              Cell::real(sigma),
                              Cell::real(ci95.low),
                              Cell::real(ci95.high),
                              {std::string(name_of(basis))},
                              Cell::real(spec.nominal_values[k]),
                              Cell::count(k == spec.worst_corner ? 1 : 0)});
      }
    }
  }
  return table;
}

}  // namespace yieldbench
