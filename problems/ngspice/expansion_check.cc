#include "problems/ngspice/expansion_check.h"

namespace yieldbench {

std::string first_difference(const Problem& problem, const Outcomes& expanded, const Outcomes& as_written) {
  // Rounding moves a transient's time steps, and with them its measurements.
  constexpr double share_of_spread = 0.02, share_of_value = 1e-4;
  for (const Output& output : problem.outputs) {
    const auto range_in = [&](const WorkerPool::Outcome& outcome) {
      const auto found = outcome.answer.raw.find(lower_case(output.name));
      const bool is_sound = found != outcome.answer.raw.end() && outcome.answer.fault != Answer::Fault::absurd;
      return is_sound ? Eigen::Array2d(found->second.low, found->second.high) : Eigen::Array2d::Constant(not_a_number);
    };
    const Eigen::Array2d nominal = range_in(as_written[0]);
    double spread = 0;
    for (const WorkerPool::Outcome& other : as_written)
      spread = std::fmax(spread, (range_in(other) - nominal).abs().maxCoeff());
    // ngspice's own tolerances.
    const std::string name = lower_case(output.name);
    const double noise = share_of_spread * spread + (name.starts_with("i(")   ? 1e-12
                                                     : name.starts_with("v(") ? 1e-6
                                                                              : 0);
    int one_sided = 0;
    for (std::size_t k = 0; k < expanded.size(); ++k) {
      const Eigen::Array2d ours = range_in(expanded[k]), theirs = range_in(as_written[k]);
      // Away from the nominal point, one form may fail to converge by chance.
      const bool lacks_one = ours.hasNaN() != theirs.hasNaN() && (k == 0 || ++one_sided > 1);
      if (!lacks_one && !((ours - theirs).abs() > noise + share_of_value * theirs.abs().maxCoeff()).any()) continue;
      const auto text = [](double value) { return std::isnan(value) ? "no value" : fmt::format("{:.6g}", value); };
      return fmt::format("{} the nominal point it gives {} for {}, and our reading gives {}", k == 0 ? "at" : "near",
                         text(theirs[1]), output.name, text(ours[1]));
    }
  }
  return "";
}

}  // namespace yieldbench
