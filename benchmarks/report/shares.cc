#include "benchmarks/report/shares.h"

#include "benchmarks/report/plot.h"

namespace yieldbench {

std::string main_shares(const std::vector<Diagnosis::Share>& shares) {
  constexpr std::size_t most_named = 4;
  Names parts;
  for (const auto& [name, share] : shares) {
    if (parts.size() < most_named && (parts.empty() || share >= 0.03))
      parts.push_back(fmt::format("{} {:.0f}%", name, 100 * share));
  }
  return parts.empty() ? "none found" : join(parts, ", ");
}

std::string share_plot(const std::string& title, const std::vector<Diagnosis::Share>& shares) {
  constexpr std::size_t most_bars = 15;
  BarPlot plot{.title = title + " (%)", .bars = {"share"}, .full = 100};
  for (std::size_t i = 0; i < std::min(most_bars, shares.size()); ++i) {
    plot.groups.push_back(shares[i].name);
    plot.values.push_back({std::round(1000 * shares[i].share) / 10});
  }
  return to_svg(plot);
}

}  // namespace yieldbench
