#include "problems/models/spec_warnings.h"

namespace yieldbench {
namespace {

constexpr Index values_kept = 32;
/// A wrong prefix is a factor of 1000, less the margin that the designer left.
constexpr double suspicious_ratio = 300;

bool is_far_from(double bound, const Vector& values) {
  const double typical = median(values.cwiseAbs()), spread = quantile(values, 0.75) - quantile(values, 0.25);
  // An output such as an offset is zero at the nominal point, and one such as a margin passes through zero.
  const bool is_too_large = spread > 0 && std::abs(bound) > suspicious_ratio * values.cwiseAbs().maxCoeff();
  const bool is_too_small = bound != 0 && std::abs(bound) < typical / suspicious_ratio && spread < typical;
  return std::abs(bound) != Limit::open && (is_too_large || is_too_small);
}

}  // namespace

void SpecWarnings::observe(const Matrix& outputs) {
  for (std::size_t k = 0; k < seen_.size(); ++k) {
    const Vector values = finite_only(outputs.col(static_cast<Index>(k)));
    if (values.size() == 0) continue;
    Seen& seen = seen_[k];
    append_rows<Vector>(seen.first_values,
                        values.head(std::min(values.size(), values_kept - seen.first_values.size())));
    seen.least = std::min(seen.least, values.minCoeff());
    seen.greatest = std::max(seen.greatest, values.maxCoeff());
  }
}

Names SpecWarnings::warnings() const {
  constexpr Index fewest_values = 4;
  Names warnings;
  for (std::size_t k = 0; k < seen_.size(); ++k) {
    const auto& [values, least, greatest] = seen_[k];
    const Output& output = problem_.outputs[k];
    if (values.size() < fewest_values) continue;
    bool is_judged = false;
    for (const Limit& limit : problem_.limits) {
      if (limit.output != static_cast<int>(k)) continue;
      is_judged = is_judged || !limit.is_open();
      if (least == greatest || !is_far_from(limit.bound, values)) continue;
      warnings.push_back(
          fmt::format("{}: the limit {:g} is far from the values of {}, which are about {:.3g}. Check its unit: as in "
                      "SPICE, \"1M\" is a thousandth and \"1meg\" a million.",
                      output.place, limit.bound, output.name, median(values.cwiseAbs())));
    }
    if (least == greatest && is_judged)
      warnings.push_back(fmt::format("{}: {} was {:g} in every sample. Check that it is the output that you mean.",
                                     output.place, output.name, least));
  }
  return warnings;
}

}  // namespace yieldbench
