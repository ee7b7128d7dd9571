#include "problems/netlist/card_writer.h"

#include <algorithm>

namespace yieldbench {
namespace {

const std::set<std::string> threshold_keys{"vth0", "vtho", "vt0", "vto", "delvto", "delvt0", "delvt", "delvtrand"};

/// The words before it are nodes or other elements, even if a parameter has the name of one. Its lead holds a blank.
std::size_t field_after_nodes(const std::vector<CardField>& fields, char element, std::size_t model_field) {
  const auto is_one_of = [&](std::string_view letters) { return letters.find(element) != std::string_view::npos; };
  const bool ends_at_model = model_field > 0 && !is_one_of("rcl");
  const std::size_t terminals = is_one_of("egt") ? 4 : is_one_of("fh") ? 3 : 2;
  // Counted in words, as a node such as d[0] is two fields.
  for (std::size_t at = 1, word = 0; at < fields.size(); ++at) {
    if (fields[at].lead.find_first_of(" \t,") == std::string_view::npos) continue;
    const bool is_beyond = ends_at_model ? at >= model_field : ++word > terminals;
    const bool has_value_next = at + 1 < fields.size() && fields[at + 1].is_enclosed() && fields[at + 1].lead.empty();
    if (is_beyond || has_value_next || !fields[at].key.empty() || fields[at].is_enclosed()) return at;
  }
  return fields.size();
}

bool is_behavioural(char element, const std::string& key) {
  return (element == 'b' && !key.empty()) ||
         ((element == 'e' || element == 'g') && (key == "vol" || key == "cur" || key == "value"));
}

/// A kit wraps each transistor in a subcircuit, and designers call the transistor by the instance's name.
std::string device_name(const Instance& instance, const std::string& element) {
  // The branches of an .if give one transistor several cards.
  std::set<std::string> transistors;
  for (const Statement& statement : instance.subcircuit().statements) {
    if (statement.card->keyword().find_first_of("mqjnzx") == 0) transistors.insert(statement.card->keyword());
  }
  const bool is_wrapper = instance.parent() != nullptr && transistors.size() < 2;
  return is_wrapper ? instance.path() : instance.path_of(element);
}

/// Such as the `pulse` of a source, which may also be a parameter's name.
bool is_function_name(const std::vector<CardField>& fields, std::size_t at) {
  return fields[at].key.empty() && at + 1 < fields.size() && trim(fields[at + 1].lead).starts_with('(');
}

}  // namespace

void CardWriter::write_value(const SpiceValue& value, const CardField& field, const std::string& device, Frame& frame,
                             const std::string& alter_target) {
  if (const auto* const number = std::get_if<GraphValue>(&value)) {
    frame.cards << *number;
    if (number->is_constant()) return;
    const std::string key = lower_case(field.key);
    expansion_.uses.push_back({number->node, device, threshold_keys.contains(key),
                               alter_target.empty() || key.empty() ? "" : alter_target + ' ' + key});
    return;
  }
  frame.cards << "{";
  write_text(std::get<TextTemplate>(value), device, frame);
  frame.cards << "}";
}

void CardWriter::write_text(const TextTemplate& text, const std::string& device, Frame& frame) {
  frame.cards << text;
  for (const int node : text.nodes()) expansion_.uses.push_back({node, device});
}

void CardWriter::write_dot_card(const Card& card, Frame& frame) {
  Instance& instance = frame.instance;
  for (const CardField& field : card_fields(card.text)) {
    frame.cards << field.lead;
    const bool is_assigned = field.lead.find('=') != std::string_view::npos;
    if (!field.is_enclosed() && !(is_assigned && instance.is_expression(field.value))) {
      frame.cards << field.value;
      continue;
    }
    DrawSite site = site_on_element(card, field, instance);
    site.owner.erase(0, 1);
    site.field += card.place;
    const SpiceValue value = instance.evaluate(field.value, site);
    // A measurement's param= and par() must stay expressions.
    const bool is_measurement = card.keyword().starts_with(".meas");
    const bool stays_quoted = is_measurement && (lower_case(field.key) == "param" || field.lead.ends_with('('));
    if (stays_quoted) {
      std::visit([&](const auto& written) { frame.cards << "'" << written << "'"; }, value);
    } else {
      write_value(value, {}, "", frame);
    }
  }
}

void CardWriter::write_element(const Card& card, Frame& frame) {
  Instance& instance = frame.instance;
  const std::string name = card.keyword(), device = device_name(instance, name);
  const std::vector<CardField> fields = card_fields(card.text);
  const ModelChoice::Chosen chosen = models_.choose(card, fields, instance, frame.call);
  const std::string flat_name =
      instance.parent() != nullptr ? fmt::format("{}.{}", name[0], instance.path_of(name)) : name;
  const bool has_one_model = chosen.models.size() == 1;
  for (UsedModel model : chosen.models) {
    model.user = has_one_model ? flat_name : "";
    (model.instance == &top_.instance ? top_ : frame).models.try_emplace(model.card, model);
    used_models_.insert(model.card);
    model.instance->models_in_use.insert(model.card);
  }
  const std::size_t first = field_after_nodes(fields, name[0], chosen.field);
  const std::string_view head(
      card.text.data(), first < fields.size() ? fields[first].lead.data() + fields[first].lead.find_first_of(" \t,")
                                              : card.text.data() + card.text.size());
  if (frame.is_flattened()) {
    const Names words = words_before_keys(head);
    if (words.empty()) throw InputError("{}: cannot read this device's nodes", card.place);
    frame.cards << flat_name << frame.flat_names->nodes(std::span(words).subspan(1));
  } else {
    frame.cards << head;
  }
  for (std::size_t i = first; i < fields.size(); ++i) {
    const CardField& field = fields[i];
    frame.cards << (i == first ? field.lead.substr(field.lead.find_first_of(" \t,")) : field.lead);
    const std::string key = lower_case(field.key);
    const DrawSite site = site_on_element(card, field, instance);
    if (i == chosen.field && !chosen.name.empty()) {
      frame.cards << (chosen.models.front().instance == &top_.instance ? "" : frame.model_prefix()) << chosen.name;
    } else if (is_behavioural(name[0], key) && !field.value.empty()) {
      const std::string_view rest = std::string_view(card.text).substr(&field.value.front() - card.text.data());
      if (name[0] != 'b') frame.cards << "{";
      write_text(instance.substitute(rest, site), device, frame);
      if (name[0] != 'b') frame.cards << "}";
      return;
    } else if (field.is_enclosed() || (!is_function_name(fields, i) && instance.is_expression(field.value))) {
      write_value(instance.evaluate(field.value, site), field, device, frame,
                  has_one_model ? "alter " + flat_name : "");
    } else {
      frame.cards << field.value;
    }
  }
}

void CardWriter::write_model(const UsedModel& model, Frame& frame) {
  Instance& instance = *model.instance;
  const bool is_shared = &instance == &top_.instance;
  const std::size_t first_use = expansion_.uses.size();
  const std::vector<CardField> fields = card_fields(model.card->text);
  for (const CardField& field : fields) {
    frame.cards << field.lead << (&field == fields.data() + 1 ? frame.model_prefix() : "");
    if (!field.is_enclosed() && (field.key.empty() || !instance.is_expression(field.value))) {
      frame.cards << field.value;
      continue;
    }
    // The bins of a model share their draws, as a device uses only one of them.
    const std::string key = lower_case(field.key);
    const DrawSite site{instance.path(), is_shared ? model.family + '.' + key : key, model.card->place,
                        is_shared ? Variation::process : Variation::mismatch, model.family};
    write_value(instance.evaluate(field.value, site), field, instance.path(), frame,
                model.user.empty() ? "" : "altermod " + model.user);
  }
  for (auto& use : std::span(expansion_.uses).subspan(first_use))
    use.is_threshold = use.is_threshold && model.is_first_bin;
}

}  // namespace yieldbench
