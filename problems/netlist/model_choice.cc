#include "problems/netlist/model_choice.h"

#include <algorithm>

namespace yieldbench {
namespace {

const Names size_keys{"l", "w", "nf", "wnflag"}, limit_keys{"lmin", "lmax", "wmin", "wmax"};

/// Those of a card's assignments, as numbers. Nothing if one varies.
std::optional<std::string> constant_assignments(const Card& card, const Names& keys, Instance& instance) {
  std::string text;
  for (const CardField& field : card_fields(card.text)) {
    if (field.key.empty() || !find_name(keys, field.key)) continue;
    const SpiceValue value = instance.evaluate(field.value, site_on_element(card, field, instance));
    const auto* const number = std::get_if<GraphValue>(&value);
    if (number == nullptr || !number->is_constant()) return std::nullopt;
    text += fmt::format("{}={} ", field.key, number->number);
  }
  return text;
}

/// An X line's sizes count only where they are plain numbers.
std::string sizes_on_call(const Card* call) {
  std::string text;
  for (const CardField& field : call != nullptr ? card_fields(call->text) : std::vector<CardField>()) {
    if (field.key.empty() || !find_name({"l", "w", "nf"}, field.key)) continue;
    text += fmt::format("{}={} ", field.key, parse_spice_number(field.value) ? field.value : "{1}");
  }
  return text;
}

std::vector<UsedModel> models_named(const std::string& name, Instance& user) {
  for (Instance* instance = &user; instance != nullptr; instance = instance->parent()) {
    const auto found = instance->subcircuit().models.find(name);
    if (found == instance->subcircuit().models.end()) continue;
    std::vector<UsedModel> models;
    for (const Statement& statement : found->second) {
      const GraphValue condition = condition_of(statement, *instance);
      if (!condition.is(0)) models.push_back({statement.card, instance, condition, name, models.empty()});
    }
    if (!models.empty()) return models;
  }
  return {};
}

}  // namespace

ModelChoice::ModelChoice(const Netlist& netlist, BinChooser choose_bin) : choose_bin_(std::move(choose_bin)) {
  for (const Card& card : netlist.control) {
    if (card.keyword() != "alter") continue;
    const Names words =
        split_words(replace_all(replace_all(lower_case(card.text.substr(0, card.text.find('='))), "[", " "), "]", " "));
    sizes_are_altered_ = sizes_are_altered_ || find_name(size_keys, words.back());
  }
}

ModelChoice::Chosen ModelChoice::choose(const Card& element, const std::vector<CardField>& fields, Instance& instance,
                                        const Card* call) {
  const char letter = element.keyword()[0];
  if (std::string_view("befghikv").find(letter) != std::string_view::npos) return {};
  // From the end, as a node may have a model's name.
  for (std::size_t i = fields.size() - 1; i > 0; --i) {
    if (fields[i].is_enclosed() || (!fields[i].key.empty() && lower_case(fields[i].key) != "model")) continue;
    const std::string name = lower_case(fields[i].value);
    Chosen chosen{models_named(name, instance), i, name};
    if (chosen.models.empty()) continue;
    const auto is_bin = [&](const UsedModel& model) {
      return model_name_of(*model.card) != name && model.condition.is_constant();
    };
    if (letter == 'm' && !sizes_are_altered_ && std::ranges::all_of(chosen.models, is_bin))
      keep_one_bin(chosen, element, instance, call);
    return chosen;
  }
  return {};
}

void ModelChoice::keep_one_bin(Chosen& chosen, const Card& element, Instance& instance, const Card* call) {
  const std::optional<std::string> sizes = constant_assignments(element, size_keys, instance);
  if (!sizes) return;
  Instance& owner = *chosen.models.front().instance;
  BinQuestion question{{}, *sizes, sizes_on_call(call), owner.parent() != nullptr};
  const auto [bin, is_new] = bins_.try_emplace({chosen.models.front().card, *sizes + '|' + question.instance_sizes});
  if (is_new) {
    for (const UsedModel& model : chosen.models) {
      const std::optional<std::string> limits = constant_assignments(*model.card, limit_keys, owner);
      if (!limits) return;
      question.bin_limits.push_back(*limits);
    }
    bin->second = choose_bin_(question);
    if (!bin->second) {
      throw InputError("{}: no bin of the model {} is for {}, which has {}", (call != nullptr ? call : &element)->place,
                       chosen.name, instance.path_of(element.keyword()), trim(*sizes));
    }
  }
  if (!bin->second || *bin->second >= chosen.models.size()) return;
  chosen.models = {chosen.models[*bin->second]};
  chosen.models.front().is_first_bin = true;
  chosen.name = model_name_of(*chosen.models.front().card);
}

}  // namespace yieldbench
