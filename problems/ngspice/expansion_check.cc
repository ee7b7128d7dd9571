#include "problems/ngspice/expansion_check.h"

#include "problems/netlist/expansion.h"
#include "problems/ngspice/worker_pool.h"

namespace yieldbench {
namespace {

constexpr std::size_t most_instances = 100;

/// Each draw becomes the value that it has where its variable is at the median.
std::string with_nominal_draws(const std::string& text) {
  std::string written = lower_case(text);
  for (std::size_t at = written.size(); at-- > 0;) {
    const bool starts_word = at == 0 || !is_name_character(written[at - 1]);
    if (!starts_word || std::string_view("agul").find(written[at]) == std::string_view::npos) continue;
    const std::size_t open = written.find('(', at);
    const std::string name(trim(std::string_view(written).substr(at, std::min<std::size_t>(open - at, 16))));
    if (open == std::string::npos || !is_draw_function(name)) continue;
    const auto call = call_arguments(spice_tokens(written.substr(at)), 0);
    if (!call || (name == "limit" && call->arguments.size() != 2)) continue;
    written.replace(at, open - at,
                    name == "limit" ? "nominal_limit" : fmt::format("nominal_of_{}", call->arguments.size()));
  }
  return written;
}

Problem unexpanded(Problem problem) {
  auto& netlist = std::get<Netlist>(problem.model);
  std::erase_if(problem.variables, [](const Variable& variable) { return variable.is_drawn; });
  problem.correlation.clear();
  for (Card& card : netlist.cards) {
    if (holds_draw(card.text)) card.text = with_nominal_draws(card.text);
  }
  netlist.cards.insert(
      netlist.cards.begin(),
      {{".func nominal_of_2(a, b) {a}"}, {".func nominal_of_3(a, b, c) {a}"}, {".func nominal_limit(a, b) {a + b}"}});
  netlist.expansion = nullptr;
  return problem;
}

}  // namespace

ExpansionCheck check_expansion(const Problem& problem, const Parameters& parameters, const Vector& nominal) {
  const auto skipped = [](std::string_view cause) -> ExpansionCheck {
    return {.notes = {fmt::format("our reading of the netlist's expressions was not compared with ngspice's, as {}.",
                                  cause)}};
  };
  if (std::get<Netlist>(problem.model).expansion->instances > most_instances)
    return skipped(fmt::format("it has over {} instances", most_instances));
  const Problem plain = unexpanded(problem);
  Vector own;
  try {
    own = simulate_nominal_point(plain, parameters);
  } catch (const InputError&) {
    return skipped("this ngspice does not run the netlist as it is written");
  }
  if (own.hasNaN() || nominal.hasNaN()) return skipped("an output has no value at the nominal point");
  Names doubts;
  for (const Limit& limit : problem.limits) {
    const double ours = nominal[limit.output], theirs = own[limit.output];
    // Rounding moves a transient's time steps, and with them its measurements.
    const double margin = limit.bound == Limit::open ? 1e-18 : std::abs(ours - limit.bound);
    const double tolerance = 1e-3 * std::max(std::abs(ours), margin);
    if (!(std::abs(ours - theirs) > tolerance)) continue;
    doubts.push_back(
        fmt::format("at the nominal point {} is {:.6g} here, but {:.6g} where ngspice computes the parameters itself. "
                    "It reads some "
                    "expression of {} otherwise than we do, so do not trust this result.",
                    problem.outputs[limit.output].name, ours, theirs, std::get<Netlist>(problem.model).file.string()));
  }
  return {doubts};
}

}  // namespace yieldbench
