#include "benchmarks/report/run_report.h"

#include <span>

#include "benchmarks/report/corner_report.h"
#include "benchmarks/report/design_report.h"
#include "benchmarks/report/page.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/shares.h"

namespace yieldbench {
namespace {

std::string percentage(double share) { return Cell::yield(share).text; }

Table summary_of(const Record& record) {
  const Estimate& estimate = record.estimate;
  Table table{{"problem", fmt::format("{} ({} variable{})", excerpt(record.problem), record.variables,
                                      record.variables == 1 ? "" : "s")}};
  const auto line = [&](const std::string& name, const std::string& value) { table.rows.push_back({{name}, {value}}); };
  line("method", fmt::format("{}, seed {}, on {}", record.method, record.seed, record.provenance.device));
  if (!record.corner.empty()) line("corner", excerpt(record.corner));
  if (!record.corners.empty())
    line("worst corner",
         record.estimate.p_fail > 0 && record.knows_worst_corner() ? excerpt(record.worst_corner().name) : "not known");
  const std::string sigma = std::isfinite(record.sigma()) ? fmt::format(" ({:.2f} sigma)", record.sigma()) : "";
  const bool is_bounded = record.status == Status::no_failure && estimate.ci95.high < 1;
  line(record.knows_worst_corner() ? "failure rate" : "highest rate so far",
       estimate.p_fail > 0 ? fmt::format("{:.3e}{}", estimate.p_fail, sigma)
       : is_bounded
           ? fmt::format("below {:.1e} (over {:.2f} sigma)", estimate.ci95.high, -normal_quantile(estimate.ci95.high))
           : "no estimate");
  line("95% interval", fmt::format("{:.3e} to {:.3e}", estimate.ci95.low, estimate.ci95.high));
  const auto part = [&](const std::string& name, const Estimate& rate, const std::string& remark) {
    if (!std::isnan(rate.p_fail))
      line(name, fmt::format("{:.3e} ({:.3e} to {:.3e}){}", rate.p_fail, rate.ci95.low, rate.ci95.high, remark));
  };
  if (const auto& split = record.split) {
    part("out of spec", split->out_of_spec, "");
    part("does not solve", split->unsolved,
         split->kind.empty()       ? ""
         : split->kind == "region" ? ", in a region"
         : split->kind == "both"   ? ", scattered and in a region"
                                   : ", scattered");
  }
  if (const auto& yield = record.yield) {
    const std::string value = estimate.p_fail > 0 ? percentage(yield->value) : "no estimate";
    line("yield", fmt::format("{} for {} cells ({} to {})", value, yield->cells, percentage(yield->ci95.low),
                              percentage(yield->ci95.high)));
  }
  if (std::isfinite(estimate.fom)) line("figure of merit", fmt::format("{:.3g}", estimate.fom));
  const auto verdict = [&](const std::string& name, const std::optional<Verdict>& found) {
    if (!found) return;
    const std::string cost =
        found->simulations > 0 ? fmt::format(", from {} of the simulations", found->simulations) : "";
    line(name, fmt::format("{:.3e} ({:.3e} to {:.3e}){}", found->estimate.p_fail, found->estimate.ci95.low,
                           found->estimate.ci95.high, cost));
  };
  if (record.design) {
    verdict("independent check", record.design->judged);
    verdict("nominal design", record.design->nominal);
  }
  const std::string failed =
      record.failed_simulations > 0 ? fmt::format(", of which {} failed", record.failed_simulations) : "";
  line("simulations", fmt::format("{}{}", record.simulations, failed));
  line("time", fmt::format("{:.2f} s: {:.2f} simulating, {:.2f} training", record.seconds.total(),
                           record.seconds.simulation, record.seconds.training));
  constexpr double least_share_shown = 0.5, least_seconds_shown = 1;
  if (record.gpu && record.gpu->share >= least_share_shown && record.seconds.total() >= least_seconds_shown) {
    line("work for a GPU", fmt::format("{:.0f}% of that time; calculated speed-up on an A100: {:.3g}",
                                       100 * record.gpu->share, record.gpu->calculated_speed_up));
  }
  if (record.reference) line("reference", fmt::format("{:.3e}", record.reference->p_fail));
  line("status", name_of(record.status));
  return table;
}

/// Empty for a method that does not search.
std::string missed_region_sentence(const Record& record) {
  double bound = record.estimate.missed_region_bound;
  if (std::isnan(bound)) return "";
  for (const CornerResult& corner : record.corners) bound = std::max(bound, corner.estimate.missed_region_bound);
  if (bound >= 0.5) return "The search for other failure regions did not get far enough to rule any out.";
  const double share = bound / record.estimate.p_fail;
  return fmt::format(
      "A failure region that the search missed could add up to {:.1e}{}, with 95% confidence, if its boundary is flat.",
      bound,
      !record.corners.empty() ? " at a corner"
      : share < 0.001         ? " (under 0.1% of the rate)"
      : share < 10            ? fmt::format(" ({:.1f}% of the rate)", 100 * share)
                              : "");
}

Table region_table(const Diagnosis& diagnosis, std::size_t most_variables) {
  Table table{{"fails with", "share", "sigma", "likeliest point"}};
  for (const Diagnosis::Region& region : diagnosis.regions) {
    Names parts;
    for (const auto& [variable, value, sigma] : region.point) {
      if (parts.size() < most_variables)
        parts.push_back(fmt::format("{} = {:.4g} ({:+.1f} sigma)", variable, value, sigma));
    }
    if (region.point.size() > most_variables)
      parts.push_back(fmt::format("{} more", region.point.size() - most_variables));
    table.rows.push_back({{region.spec},
                          Cell::percent(region.share),
                          {fmt::format("{:.2f}", region.distance), region.distance},
                          {parts.empty() ? "the nominal point" : join(parts, ", ")}});
  }
  return table;
}

/// Without rows unless the problem is a netlist that draws.
Table device_table(const Diagnosis& diagnosis, std::size_t most_devices) {
  Table table{{"fails with", "device", "sigma", "threshold shift"}};
  for (const Diagnosis::Region& region : diagnosis.regions) {
    for (const auto& [name, sigma, millivolts] :
         std::span(region.devices).first(std::min(most_devices, region.devices.size()))) {
      if (sigma < 0.1 * region.distance) break;
      table.rows.push_back({{region.spec},
                            {name},
                            {fmt::format("{:.1f}", sigma), sigma},
                            {std::isnan(millivolts) ? "does not apply" : fmt::format("{:+.1f} mV", millivolts)}});
    }
  }
  return table;
}

Names convergence_plots(const Record& record) {
  Series estimates{record.method, 0, {{}}}, merits = estimates;
  for (const TracePoint& point : record.trace) {
    estimates.lines[0].push_back({static_cast<double>(point.simulations), point.p_fail});
    merits.lines[0].push_back({static_cast<double>(point.simulations), point.fom});
  }
  LinePlot rate{"Estimate", "simulations", "failure rate", {estimates}};
  if (record.estimate.p_fail > 0) rate.level = {"final", record.estimate.p_fail};
  return {to_svg(rate), to_svg(LinePlot{"Figure of merit",
                                        "simulations",
                                        "standard error / estimate",
                                        {merits},
                                        Level{"target", record.target_fom}})};
}

void add_diagnosis(const Record& record, Page& page) {
  page.heading("Why it fails");
  if (const auto& diagnosis = record.diagnosis) {
    page.paragraph(fmt::format(
        "These figures are the surrogate's, and only the total has been audited. Simulations reached {:.1f} sigma "
        "from the nominal point.",
        diagnosis->searched_radius));
    page.table(region_table(*diagnosis, 8));
    if (const Table devices = device_table(*diagnosis, 12); !devices.rows.empty()) page.table(devices);
    page.figures({share_plot("Each spec's share of the failures", diagnosis->specs),
                  share_plot("The variables that matter", diagnosis->variables)});
  } else {
    page.paragraph("This run has no diagnosis. The method audit gives one when its surrogate has found the failures.");
  }
}

Page page_on(const Record& record) {
  Page page("Failure rate of " + record.problem);
  page.table(summary_of(record));
  for (const std::string& warning : record.warnings) page.paragraph("Warning: " + warning);
  if (const std::string sentence = missed_region_sentence(record); !sentence.empty()) page.paragraph(sentence);
  if (!record.corners.empty()) page.table(corner_table(record));
  if (record.design) page.table(design_table(record));
  if (record.task == Task::estimate) add_diagnosis(record, page);
  page.heading("Convergence");
  page.figures(convergence_plots(record));
  return page;
}

}  // namespace

std::string describe_run(const Record& record) {
  std::string summary = to_plain_text(summary_of(record));
  if (const std::string sentence = missed_region_sentence(record); !sentence.empty()) summary += '\n' + sentence + '\n';
  if (!record.corners.empty()) return to_plain_text(corner_table(record)) + '\n' + summary;
  if (record.design) return to_plain_text(design_table(record)) + '\n' + summary;
  if (!record.diagnosis || record.diagnosis->regions.empty()) return summary;
  const Table devices = device_table(*record.diagnosis, 4);
  return summary + '\n' + to_plain_text(region_table(*record.diagnosis, 2)) +
         (devices.rows.empty() ? "" : '\n' + to_plain_text(devices));
}

std::string run_page(const Record& record) { return page_on(record).html(); }

std::string run_fragment(const Record& record) { return page_on(record).fragment(); }

}  // namespace yieldbench
