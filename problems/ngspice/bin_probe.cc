#include "problems/ngspice/bin_probe.h"

#include <fmt/format.h>

#include <cmath>

namespace yieldbench {
namespace {

/// Each bin gets a threshold that tells its number.
constexpr double volts_per_bin = 10;

Names deck_with_options_of(const Netlist& netlist) {
  Names deck{"* which bin"};
  for (const Card& card : netlist.cards) {
    if (card.keyword().starts_with(".opt") && card.text.find_first_of("{'") == std::string::npos)
      deck.push_back(card.text);
  }
  deck.emplace_back(".save @m.x1.m1[vth]");
  return deck;
}

Names cards_for(const BinQuestion& question) {
  Names cards{"v1 d 0 0", "x1 d cell " + question.instance_sizes, ".subckt cell d l=1 w=1 nf=1",
              "m1 d d 0 0 bins " + question.transistor_sizes};
  if (!question.model_is_in_subcircuit) cards.emplace_back(".ends");
  for (std::size_t k = 0; k < question.bin_limits.size(); ++k) {
    cards.push_back(fmt::format(".model bins.{} nmos level=54 {} vth0={} dvt0=0 k3=0 lpe0=0", k, question.bin_limits[k],
                                volts_per_bin * static_cast<double>(k + 1)));
  }
  if (question.model_is_in_subcircuit) cards.emplace_back(".ends");
  return cards;
}

}  // namespace

std::optional<std::size_t> BinProbe::choose(const BinQuestion& question) {
  constexpr double patience_seconds = 60;
  if (!worker_) worker_.emplace(netlist_, Names{"op @m.x1.m1[vth]"}, deck_with_options_of(netlist_));
  worker_->send_sample(cards_for(question), {"set ng_nomodcheck", "op"});
  const Names fields = worker_->await_answer(patience_seconds);
  const double number =
      fields.size() > 1 ? std::round(parse_number(split(fields[1], ' ')[0]).value_or(0) / volts_per_bin) : 0;
  if (number >= 1 && number <= static_cast<double>(question.bin_limits.size()))
    return static_cast<std::size_t>(number) - 1;
  worker_.reset();
  return std::nullopt;
}

}  // namespace yieldbench
