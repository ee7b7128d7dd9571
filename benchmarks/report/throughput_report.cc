#include "benchmarks/report/page.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/report.h"

namespace yieldbench {
namespace {

Cell rate(double value) { return {std::isfinite(value) ? fmt::format("{:.3g}", value) : "n/a", value}; }

std::vector<const Timing*> with_counter(const ThroughputFile& file, const std::string& counter) {
  std::vector<const Timing*> found;
  for (const Timing& timing : file.timings) {
    if (timing.counters.contains(counter)) found.push_back(&timing);
  }
  return found;
}

Table speed_table(const ThroughputFile& file) {
  Table table{{"benchmark", "repeats", "items a second", "slowest to fastest", "GFLOP/s", "share of its limit"}};
  for (const Timing& timing : file.timings) {
    if (timing.speeds.size() == 0) continue;
    const double speed = median(timing.speeds);
    table.rows.push_back({{timing.name},
                          Cell::count(static_cast<double>(timing.speeds.size())),
                          rate(speed),
                          Cell::percent((timing.speeds.maxCoeff() - timing.speeds.minCoeff()) / speed),
                          rate(1e-9 * speed * timing.counter("flop")),
                          Cell::percent(timing.counter("share_of_limit"))});
  }
  return table;
}

/// Only a GPU's kernels have a calculated ceiling.
Table ceiling_table(const std::vector<const Timing*>& kernels) {
  Table table{{"benchmark", "measured, a second", "calculated ceiling", "share", "times the plain libraries"}};
  for (const Timing* kernel : kernels) {
    const double speed = median(kernel->speeds), ceiling = kernel->counter("ceiling");
    table.rows.push_back({{kernel->name},
                          rate(speed),
                          rate(ceiling),
                          Cell::percent(speed / ceiling),
                          rate(kernel->counter("times_libraries"))});
  }
  return table;
}

Table time_split(const std::vector<const Timing*>& methods) {
  const Names parts{"sampling", "density", "prediction", "training", "simulation", "other"};
  Table table{{"benchmark", "simulations", "seconds"}};
  table.header.insert(table.header.end(), parts.begin(), parts.end());
  for (const Timing* method : methods) {
    // An older file has no `prediction`.
    const auto seconds = [&](const std::string& part) {
      return method->counters.contains(part) ? method->counter(part) : 0;
    };
    double total = 0;
    for (const std::string& part : parts) total += seconds(part);
    std::vector<Cell> row{{method->name}, Cell::count(method->counter("simulations")), Cell::seconds(total)};
    for (const std::string& part : parts) row.push_back(Cell::percent(seconds(part) / total));
    table.rows.push_back(std::move(row));
  }
  return table;
}

/// Nothing unless the file has the back end's two limits. The roof is the fastest repeat of each.
std::optional<LinePlot> roofline(const ThroughputFile& file, const std::string& backend) {
  const auto limit = [&](const std::string& name) {
    for (const Timing& timing : file.timings) {
      if (timing.name.starts_with(fmt::format("limit/{}/{}", backend, name))) return 1e-9 * quantile(timing.speeds, 1);
    }
    return not_a_number;
  };
  const double peak = limit("fma"), bandwidth = limit("bandwidth");
  if (std::isnan(peak) || std::isnan(bandwidth)) return std::nullopt;
  LinePlot plot{"Roofline: " + backend, "FLOP for each byte of samples", "GFLOP/s", {{"the machine's limit", 6}}};
  double least = 0.25, most = 4 * peak / bandwidth;
  for (const Timing* timing : with_counter(file, "bytes")) {
    const Names parts = split(timing->name, '/');
    const double flop = timing->counter("flop"), intensity = flop / timing->counter("bytes");
    if (parts.size() < 2 || parts[1] != backend || !(intensity > 0 && std::isfinite(intensity))) continue;
    if (plot.series.back().name != parts[0])
      plot.series.push_back({parts[0], static_cast<int>(plot.series.size()) - 1, {}, true});
    plot.series.back().lines.push_back({{intensity, 1e-9 * flop * median(timing->speeds)}});
    least = std::min(least, intensity);
    most = std::max(most, intensity);
  }
  plot.series.front().lines = {{{least, least * bandwidth}, {peak / bandwidth, peak}, {most, peak}}};
  return plot;
}

}  // namespace

Report make_report(const ThroughputFile& file) {
  Report report;
  Page page("yieldbench throughput");
  Names machine;
  for (const auto& [key, value] : file.machine) machine.push_back(fmt::format("{}: {}", key, value));
  page.paragraph(join(machine, "; ") + ". Each figure is the median of its repeats.");
  for (const std::string backend : {"cpu", "cuda"}) {
    const std::optional<LinePlot> plot = roofline(file, backend);
    if (plot) page.figures({report.add_plot("roofline-" + backend, to_svg(*plot))});
  }
  page.heading("Speed");
  page.table(report.add_table("throughput", speed_table(file)));
  report.summary = to_plain_text(speed_table(file));
  if (const auto kernels = with_counter(file, "ceiling"); !kernels.empty()) {
    page.heading("Beside the device's ceilings");
    page.table(report.add_table("ceilings", ceiling_table(kernels)));
  }
  if (const auto methods = with_counter(file, "simulations"); !methods.empty()) {
    page.heading("Where each method's time goes");
    page.table(report.add_table("time-split", time_split(methods)));
  }
  report.files["report.html"] = page.html();
  return report;
}

}  // namespace yieldbench
