#include "benchmarks/report/cost_cells.h"

#include <fmt/format.h>

namespace yieldbench {

std::string with_commas(double count) {
  const auto whole = std::llround(count), thousands = whole / 1000;
  return thousands == 0 ? fmt::to_string(whole)
                        : fmt::format("{},{:03}", with_commas(static_cast<double>(thousands)), whole % 1000);
}

Cell share_cell(double hits, double runs) {
  if (!(hits <= runs && runs > 0)) return Cell::percent(not_a_number);
  const Interval interval = binomial_interval(std::llround(hits), std::llround(runs));
  return {fmt::format("{:.0f}% ({:.0f} to {:.0f}%)", 100 * hits / runs, std::floor(100 * interval.low),
                      std::ceil(100 * interval.high)),
          hits / runs, true};
}

Cell simulations_cell(const Score& score, double simulations) {
  if (score.capped == 0 || !std::isfinite(simulations)) return Cell::count(simulations);
  const bool estimates = score.runs.front()->task == Task::estimate;
  return {estimates ? fmt::format("> {}", with_commas(simulations)) : with_commas(simulations) + " (budget)",
          simulations, true};
}

Cell speed_up_cell(const Score& score, double speed_up) {
  if (std::isfinite(speed_up)) return Cell::factor(speed_up);
  if (2 * score.wrong > static_cast<double>(score.runs.size())) return {"none: wrong"};
  return {score.capped > 0 ? "none: capped" : "no estimate"};
}

}  // namespace yieldbench
