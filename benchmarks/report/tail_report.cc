#include "benchmarks/report/tail_report.h"

#include "benchmarks/report/page.h"
#include "benchmarks/report/plot.h"

namespace yieldbench {
namespace {

std::string number_or(double value, const std::string& otherwise) {
  return std::isfinite(value) ? fmt::format("{:.5g}", value) : otherwise;
}

Table tail_table(const TailRecord& record) {
  Table table{{"output", "tail", "sigma", "value", "95% interval"}};
  for (const TailValue& tail : record.tails) {
    table.rows.push_back({{tail.output},
                          {tail.is_upper ? "upper" : "lower"},
                          Cell::real(tail.sigma),
                          {number_or(tail.value, "not found")},
                          {number_or(tail.ci95.low, "unknown") + " to " + number_or(tail.ci95.high, "unknown")}});
  }
  return table;
}

Table summary_of(const TailRecord& record) {
  Table table{{"problem", fmt::format("{} ({} variable{})", excerpt(record.problem), record.variables,
                                      record.variables == 1 ? "" : "s")},
              {{{"method"}, {fmt::format("{}, seed {}", record.method, record.seed)}},
               {{"simulations"}, {std::to_string(record.simulations)}},
               {{"status"}, {name_of(record.status)}}}};
  if (!record.corner.empty()) table.rows.insert(table.rows.begin() + 1, {{"corner"}, {excerpt(record.corner)}});
  return table;
}

std::string quantile_plot(const TailValue& tail) {
  const double sign = tail.is_upper ? 1 : -1;
  const auto line_through = [&](const std::vector<TailPoint>& points) {
    std::vector<Point> line;
    line.reserve(points.size());
    for (const TailPoint& point : points) line.push_back({point.value, sign * point.sigma});
    return line;
  };
  const double level = sign * tail.sigma;
  LinePlot plot{"The distribution of " + tail.output,
                tail.output,
                "normal quantile (sigma)",
                {{"plain samples", 0, {line_through(tail.bulk)}},
                 {"estimates", 1, {line_through(tail.estimates)}, true},
                 {"95% interval", 2, {{{tail.ci95.low, level}, {tail.ci95.high, level}}}, true}},
                Level{fmt::format("{} sigma", tail.sigma), level}};
  plot.is_linear = true;
  return to_svg(plot);
}

}  // namespace

std::string describe_tails(const TailRecord& record) {
  return to_plain_text(tail_table(record)) + '\n' + to_plain_text(summary_of(record));
}

std::string tails_page(const TailRecord& record) {
  Page page("The tail of " + record.problem);
  page.table(tail_table(record));
  page.table(summary_of(record));
  for (const std::string& warning : record.warnings) page.paragraph("Warning: " + warning);
  page.heading("Normal quantile plot");
  page.paragraph(
      "A normal distribution is a straight line here. Where the points bend away from the line of the plain "
      "samples, their mean and standard deviation would give a wrong value.");
  Names plots;
  for (const TailValue& tail : record.tails) plots.push_back(quantile_plot(tail));
  page.figures(plots);
  return page.html();
}

}  // namespace yieldbench
