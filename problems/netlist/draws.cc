#include "problems/netlist/draws.h"

#include <cmath>

namespace yieldbench {

const Names& variation_names() {
  static const Names names{"all", "process", "mismatch"};
  return names;
}

namespace {

std::string key_of(const DrawSite& site, const SpiceToken& function, std::size_t position) {
  return fmt::format("{} {} {} {} {}", site.instance, site.owner, site.field, function.text, position);
}

}  // namespace

GraphValue Draws::value_of(const DrawSite& site, const SpiceToken& function, std::size_t position, GraphValue nominal,
                           GraphValue spread) {
  if (chosen_ != Variation::all && chosen_ != site.kind) return nominal;
  const auto [entry, is_new] = known_.try_emplace(key_of(site, function, position));
  if (is_new) entry->second = add(site, function, nominal, spread);
  if (!entry->second.is_standardised) return entry->second.input;
  return graph_.apply([](double z, double middle, double unit) { return middle + unit * z; },
                      {entry->second.standardised, nominal, spread});
}

GraphValue Draws::standardised(const DrawSite& site, const SpiceToken& function, std::size_t position) const {
  if (chosen_ != Variation::all && chosen_ != site.kind) return {0};
  const auto found = known_.find(key_of(site, function, position));
  return found != known_.end() ? found->second.standardised : idle_;
}

Draws::Known Draws::add(const DrawSite& site, const SpiceToken& function, GraphValue nominal, GraphValue spread) {
  const bool is_standardised = function.text == "limit" || !nominal.is_constant() || !spread.is_constant();
  const double centre = is_standardised ? 0 : nominal.number, scale = is_standardised ? 1 : std::abs(spread.number);
  const GraphValue input = graph_.add_input();
  using Kind = Distribution::Kind;
  const Distribution distribution = function.text.ends_with("unif")
                                        ? Distribution{Kind::uniform, centre - scale, centre + scale}
                                        : Distribution{Kind::normal, centre, scale};
  draws_.push_back({site, function.origin, distribution, is_standardised, input.node, centre, scale});
  if (function.text == "limit")
    return {input, graph_.apply([](double z, double, double) { return z < 0 ? -1.0 : 1.0; }, {input}), true};
  if (is_standardised) return {input, input, true};
  return {input, graph_.apply([](double x, double middle, double unit) { return (x - middle) / unit; },
                              {input, nominal, spread})};
}

}  // namespace yieldbench
