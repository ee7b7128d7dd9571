#include "benchmarks/report/sample_report.h"

#include "benchmarks/report/plot.h"
#include "benchmarks/report/shares.h"

namespace yieldbench {
namespace {

Table output_table(const SampleRecord& record) {
  Table table{{"output", "nominal", "mean", "deviation", "min", "max", "Cpk", "shares of the variance"}};
  for (const OutputSummary& output : record.outputs) {
    table.rows.push_back({{output.name},
                          Cell::quantity(output.nominal),
                          Cell::quantity(output.mean),
                          Cell::quantity(output.deviation),
                          Cell::quantity(quantile(output.sorted, 0)),
                          Cell::quantity(quantile(output.sorted, 1)),
                          Cell::real(output.cpk),
                          {main_shares(output.contributions)}});
  }
  return table;
}

Table sample_summary(const SampleRecord& record) {
  Table table{{"problem", excerpt(record.problem.name)},
              {{{"samples"}, {fmt::format("{}, seed {}", record.values.rows(), record.seed)}}}};
  if (!record.corner().empty()) table.rows.push_back({{"corner"}, {excerpt(record.corner())}});
  return table;
}

std::string histogram(const OutputSummary& output) {
  const Vector& values = output.sorted;
  // Rice's rule.
  const auto bins = std::clamp<Index>(static_cast<Index>(2 * std::cbrt(values.size())), 3, 60);
  const double least = values[0], step = (values[values.size() - 1] - least) / bins;
  Vector counts = Vector::Zero(bins);
  for (const double value : values) ++counts[std::min(bins - 1, static_cast<Index>((value - least) / step))];
  Series outline{.name = "samples", .lines = {{{least, 0}}}, .is_filled = true};
  for (Index k = 0; k < bins; ++k) {
    for (const Index edge : {k, k + 1}) outline.lines[0].push_back({least + edge * step, counts[k]});
  }
  outline.lines[0].push_back({least + bins * step, 0});
  LinePlot plot{"Histogram of " + output.name, output.name, "samples", {outline}};
  for (const double limit : {output.limits.low, output.limits.high}) {
    constexpr double most_deviations = 10;  // a limit further off would squeeze the samples into one bar
    if (std::abs(limit - output.mean) < most_deviations * output.deviation)
      plot.series.push_back(
          {limit == output.limits.low ? "min" : "max", 1, {{{limit, 0}, {limit, counts.maxCoeff()}}}});
  }
  plot.is_linear = true;
  return to_svg(plot);
}

std::string normal_quantile_plot(const OutputSummary& output) {
  const Index count = output.sorted.size();
  Series samples{"samples", 0, {{}}};
  for (Index i = 0; i < count; ++i) {
    constexpr double least_step = 0.02;  // in sigma; closer points would look the same
    const double sigma = normal_quantile((static_cast<double>(i) + 0.5) / static_cast<double>(count));
    if (i == 0 || sigma > samples.lines[0].back().y + least_step) samples.lines[0].push_back({output.sorted[i], sigma});
  }
  const double reach = samples.lines[0].back().y;
  const auto normal_at = [&](double sigma) { return Point{output.mean + sigma * output.deviation, sigma}; };
  LinePlot plot{"Quantiles of " + output.name,
                output.name,
                "normal quantile (sigma)",
                {{"a normal distribution", 2, {{normal_at(-reach), normal_at(reach)}}}, samples}};
  plot.is_linear = true;
  return to_svg(plot);
}

}  // namespace

std::string describe_sample(const SampleRecord& record) {
  return to_plain_text(output_table(record)) + '\n' + to_plain_text(sample_summary(record));
}

Page sample_page(const SampleRecord& record) {
  Page page("Samples of " + record.problem.name);
  page.table(sample_summary(record));
  page.table(output_table(record));
  for (const std::string& warning : record.warnings) page.paragraph("Warning: " + warning);
  for (const OutputSummary& output : record.outputs) {
    if (!(quantile(output.sorted, 1) > quantile(output.sorted, 0))) continue;
    page.heading(output.name);
    Names plots{histogram(output), normal_quantile_plot(output)};
    if (!output.contributions.empty()) plots.push_back(share_plot("Shares of its variance", output.contributions));
    page.figures(plots);
  }
  return page;
}

}  // namespace yieldbench
