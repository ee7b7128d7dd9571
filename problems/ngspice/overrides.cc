#include "problems/ngspice/overrides.h"

#include <algorithm>
#include <set>

#include "problems/models/external_model.h"
#include "problems/netlist/card_fields.h"
#include "problems/netlist/spice_tokens.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

/// More would cost too many simulations before a run. `check` tries every variable.
constexpr int most_variables_tried = 20;

bool sets_temperature(const Card& card) {
  const std::string keyword = card.keyword();
  if (keyword == "dc" || keyword == ".dc") return find_name(split_words(card.text), "temp").has_value();
  if (keyword != "set" && keyword != "option" && keyword != "options") return false;
  return std::ranges::any_of(card_fields(card.text),
                             [](const CardField& field) { return lower_case(field.key) == "temp"; });
}

/// The devices that a command alters or a card sweeps.
Names devices_replaced_by(const Card& card) {
  const std::string keyword = card.keyword();
  if (keyword != "alter" && keyword != "altermod" && keyword != "dc" && keyword != ".dc") return {};
  std::string text = lower_case(card.text);
  std::ranges::replace_if(
      text, [](char character) { return character == '@' || character == '[' || character == '='; }, ' ');
  const Names words = split_words(text);
  Names devices;
  for (std::size_t at = 1; at < words.size() && (at == 1 || keyword.ends_with("dc")); at += 4)
    devices.push_back(words[at]);
  return devices;
}

/// How each parameter's value travels through the netlist's text.
class Dependence {
 public:
  explicit Dependence(const Netlist& netlist) {
    for (const std::vector<Card>* cards : {&netlist.cards, &netlist.control}) {
      for (const Card& card : *cards) {
        for (const std::string& device : devices_replaced_by(card)) replacers_.try_emplace(device, &card);
      }
    }
    for (const Card& card : netlist.cards) add(card);
  }

  /// Why the netlist may lose that parameter, with the line. Empty if its text shows no reason.
  std::string doubt_about(const std::string& name) const {
    if (const auto hidden = hidden_at_.find(name); hidden != hidden_at_.end())
      return fmt::format("the subcircuit's own {} at {} hides it", name, hidden->second);
    std::set<std::string> reached{name};
    bool is_used = name == "temp";
    for (Names waiting{name}; !waiting.empty();) {
      const auto [first, last] = users_.equal_range(waiting.back());
      waiting.pop_back();
      for (auto entry = first; entry != last; ++entry) {
        const auto& [user, is_parameter] = entry->second;
        if (is_parameter && reached.insert(user).second) waiting.push_back(user);
        if (is_parameter) continue;
        is_used = true;
        if (const auto replacer = replacers_.find(user); replacer != replacers_.end())
          return fmt::format("\"{}\" at {} replaces it", excerpt(replacer->second->text, 60), replacer->second->place);
      }
    }
    return is_used ? "" : "no card uses the .param at " + place_of(name);
  }

  std::string place_of(const std::string& name) const { return defined_at_.contains(name) ? defined_at_.at(name) : ""; }

 private:
  void add_user(std::string_view text, const std::string& user, bool is_parameter) {
    for (const SpiceToken& token : spice_tokens(text)) {
      if (token.kind == SpiceToken::Kind::name) users_.emplace(token.text, std::pair(user, is_parameter));
    }
  }

  void add(const Card& card) {
    const std::string keyword = card.keyword();
    const std::vector<Assignment> assignments = assignments_of(card);
    for (const auto& [name, expression, position] : assignments) {
      (card.in_subcircuit ? hidden_at_ : defined_at_)[name] = card.place;
      add_user(expression, name, true);
    }
    if (!assignments.empty()) return;
    for (const CardField& field : keyword == ".subckt" ? card_fields(card.text) : std::vector<CardField>()) {
      if (!field.key.empty()) hidden_at_[lower_case(field.key)] = card.place;
    }
    const Names words = split_words(lower_case(card.text));
    add_user(card.text.substr(keyword.size()), keyword == ".model" && words.size() > 1 ? words[1] : keyword, false);
  }

  std::map<std::string, const Card*> replacers_;
  std::map<std::string, std::string> hidden_at_, defined_at_;
  /// For each name, the parameters and the cards that mention it.
  std::multimap<std::string, std::pair<std::string, bool>> users_;
};

}  // namespace

void refuse_overridden_inputs(const Netlist& netlist, const Names& inputs) {
  const bool sets_temp = std::ranges::count(inputs, "temp") > 0;
  for (const std::vector<Card>* cards : {&netlist.cards, &netlist.control}) {
    for (const Card& card : *cards) {
      // With a $ the new value may follow from ours.
      if (card.text.find('$') != std::string::npos) continue;
      const Names words =
          card.keyword() == "alterparam" ? split_words(lower_case(card.text.substr(0, card.text.find('=')))) : Names();
      const std::string name = words.size() == 2 ? words[1] : sets_temp && sets_temperature(card) ? "temp" : "";
      if (name.empty() || std::ranges::count(inputs, name) == 0) continue;
      throw InputError("{}: \"{}\" overrides {}, which the problem sets; remove one of the two", card.place,
                       excerpt(card.text, 60), name);
    }
  }
}

Names find_lost_inputs(const Problem& problem, const Parameters& parameters, const Matrix& nominal, const Matrix& other,
                       const std::function<Vector(const Matrix&)>& simulate) {
  const Dependence dependence(std::get<Netlist>(problem.model));
  const Names names = input_names(problem, parameters);
  std::optional<std::array<Vector, 2>> unmoved;
  const auto has_effect = [&](Index input) {
    if (!unmoved) unmoved = {simulate(nominal), simulate(other)};
    const bool is_variable = input < problem.dimension();
    const double step = is_variable           ? 3 * (other(input) - nominal(input))
                        : nominal(input) != 0 ? -0.1 * nominal(input)
                                              : 1;
    for (const int k : {0, 1}) {
      Matrix moved = k == 0 ? nominal : other;
      moved(input) += k == 0 ? step : -step;
      if (!same_values(simulate(moved), (*unmoved)[k])) return true;
    }
    return false;
  };
  Names warnings;
  int variables_tried = 0;
  for (Index i = 0; i < std::ssize(names); ++i) {
    const bool is_variable = i < problem.dimension();
    if (is_variable && problem.variables[i].is_drawn) continue;
    const std::string name = lower_case(names[i]), doubt = dependence.doubt_about(name);
    if (is_variable && (doubt.empty() || ++variables_tried > most_variables_tried)) continue;
    if (has_effect(i)) continue;
    const std::string defined = dependence.place_of(name);
    warnings.push_back(fmt::format("{}: {} changes no output{}.",
                                   is_variable ? problem.variables[i].place : parameters[i - problem.dimension()].place,
                                   names[i],
                                   !doubt.empty()    ? ", as " + doubt
                                   : defined.empty() ? ""
                                                     : ", though it sets the .param at " + defined));
  }
  return warnings;
}

}  // namespace yieldbench
