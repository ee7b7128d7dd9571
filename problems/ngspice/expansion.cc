#include "problems/ngspice/expansion.h"

#include <algorithm>

#include "problems/ngspice/card_fields.h"
#include "problems/ngspice/cards_in_use.h"
#include "problems/ngspice/flat_names.h"
#include "problems/ngspice/instance.h"
#include "problems/ngspice/model_choice.h"
#include "support/interrupt.h"

namespace yieldbench {
namespace {

constexpr std::size_t instance_limit = 200'000;
constexpr int depth_limit = 64;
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
  const auto is_active = [](const Statement& statement) {
    return std::string_view("mqjnzx").find(statement.card->keyword()[0]) != std::string_view::npos;
  };
  const bool is_wrapper = instance.parent() != nullptr && std::ranges::count_if(instance.subcircuit().statements, is_active) < 2;
  return is_wrapper ? instance.path() : instance.path_of(element);
}

/// An instance while its cards are being written.
struct Frame {
  Instance& instance;
  const Card* call = nullptr;
  int depth = 0;
  /// From `m=` on an X line whose subcircuit has no such parameter: ngspice hands it to every element inside.
  std::optional<GraphValue> multiplier;
  /// Absent if its cards stay in a subcircuit.
  std::optional<FlatNames> flat_names;
  TextTemplate cards;
  std::map<const Card*, UsedModel> models;

  bool is_flattened() const { return flat_names && call != nullptr; }
  /// Before the name of a model that is written among its cards.
  std::string model_prefix() const { return is_flattened() ? instance.path() + ':' : ""; }
};

class Expander {
 public:
  Expander(const Netlist& netlist, Variation variation)
      : netlist_(netlist),
        top_(read_subcircuits(netlist.cards)),
        draws_(expansion_.graph, variation),
        shared_{expansion_.graph, draws_, netlist.has_mode("hs") || netlist.has_mode("lt")},
        top_instance_(*top_, shared_),
        globals_(global_nodes(netlist)),
        top_frame_{.instance = top_instance_, .flat_names = FlatNames(globals_)},
        models_(netlist) {}

  ExpandedNetlist expand(const std::set<std::string>& inputs) {
    for (const std::string& name : inputs) {
      const GraphValue input = expansion_.graph.add_input();
      expansion_.inputs[name] = input.node;
      top_->drawn_parameters.erase(name);
      top_instance_.set(name, input);
    }
    keep_altered_parameters();
    keep_parameters_of_analyses();
    write_body(top_frame_);
    expansion_.cards << top_frame_.cards;
    return {std::move(expansion_), draws_.all(), cards_in_use(netlist_, used_, inputs)};
  }

 private:
  /// A control block changes these with `alterparam`, so ngspice must compute all that follows from them.
  void keep_altered_parameters() {
    std::map<std::string, GraphValue> altered;
    for (const Card& card : netlist_.control) {
      if (card.keyword() != "alterparam") continue;
      const Names words = split_words(lower_case(card.text.substr(0, card.text.find('='))));
      Instance trial = top_instance_;  // so that nothing remembers a value that will change
      const auto* const value = words.size() == 2 ? std::get_if<GraphValue>(trial.parameter(words[1])) : nullptr;
      if (value == nullptr)
        throw InputError("{}: beside draws or a kit, alterparam can only set a plain top-level .param", card.place);
      altered[words[1]] = *value;
    }
    for (const auto& [name, value] : altered) {
      top_frame_.cards << ".param " << name << "=" << value << "\n";
      top_instance_.set(name, TextTemplate() << name);
    }
  }

  /// The deck may turn an analysis card into a command, which gets its values through these.
  void keep_parameters_of_analyses() {
    std::set<std::string> kept;
    for (const Statement& statement : top_->statements) {
      if (!find_name({".ac", ".dc", ".tran"}, statement.card->keyword())) continue;
      for (const SpiceToken& token : spice_tokens(statement.card->text)) {
        const auto* const value = std::get_if<GraphValue>(top_instance_.parameter(token.text));
        if (value != nullptr && kept.insert(token.text).second) top_frame_.cards << ".param " << token.text << "=" << *value << "\n";
      }
    }
  }

  void write_body(Frame& frame) {
    throw_if_interrupted();
    for (const Statement& statement : frame.instance.subcircuit().statements) {
      const Card& card = *statement.card;
      const std::string keyword = card.keyword();
      if (keyword == ".temp" && expansion_.inputs.contains("temp")) continue;
      write_if(condition_of(statement, frame.instance), frame, [&] {
        if (keyword[0] == 'x') return write_call(card, frame);
        keyword[0] == '.' ? write_dot_card(card, frame) : write_element(card, frame);
      });
    }
    for (const auto& [card, model] : frame.models) write_if(model.condition, frame, [&] { write_model(model, frame); });
  }

  static void write_if(GraphValue condition, Frame& frame, const std::function<void()>& write) {
    if (condition.is(0)) return;
    if (!condition.is_constant()) frame.cards << ".if (" << condition << ")\n";
    write();
    frame.cards << (condition.is_constant() ? "\n" : "\n.endif\n");
  }

  /// `alter_target` is a command and a device, if they can set the field's key.
  void write_value(const SpiceValue& value, const CardField& field, const std::string& device, Frame& frame,
                   const std::string& alter_target = "") {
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

  void write_text(const TextTemplate& text, const std::string& device, Frame& frame) {
    frame.cards << text;
    for (const int node : text.nodes()) expansion_.uses.push_back({node, device});
  }

  void write_dot_card(const Card& card, Frame& frame) {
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

  void write_element(const Card& card, Frame& frame) {
    Instance& instance = frame.instance;
    const std::string name = card.keyword(), device = device_name(instance, name);
    const std::vector<CardField> fields = card_fields(card.text);
    const ModelChoice::Chosen chosen = models_.choose(card, fields, instance, frame.call);
    const std::string flat_name = instance.parent() != nullptr ? fmt::format("{}.{}", name[0], instance.path_of(name)) : name;
    const bool has_one_model = chosen.models.size() == 1;
    for (UsedModel model : chosen.models) {
      model.user = has_one_model ? flat_name : "";
      (model.instance == &top_instance_ ? top_frame_ : frame).models.try_emplace(model.card, model);
      used_.insert(model.card);
    }
    const std::size_t first = field_after_nodes(fields, name[0], chosen.field);
    const std::string_view head(card.text.data(), first < fields.size() ? fields[first].lead.data() + fields[first].lead.find_first_of(" \t,") : card.text.data() + card.text.size());
    if (frame.is_flattened()) {
      frame.cards << flat_name << frame.flat_names->nodes(std::span<const std::string>(words_before_keys(head)).subspan(1));
    } else {
      frame.cards << head;
    }
    for (std::size_t i = first; i < fields.size(); ++i) {
      const CardField& field = fields[i];
      frame.cards << (i == first ? field.lead.substr(field.lead.find_first_of(" \t,")) : field.lead);
      const std::string key = lower_case(field.key);
      const DrawSite site = site_on_element(card, field, instance);
      if (i == chosen.field && !chosen.name.empty()) {
        frame.cards << (chosen.models.front().instance == &top_instance_ ? "" : frame.model_prefix()) << chosen.name;
      } else if (is_behavioural(name[0], key)) {
        const std::string_view rest(field.value.data(), card.text.data() + card.text.size());
        if (name[0] != 'b') frame.cards << "{";
        write_text(instance.substitute(rest, site), device, frame);
        if (name[0] != 'b') frame.cards << "}";
        return;
      } else if (field.is_enclosed() || (!is_function_name(fields, i) && instance.is_expression(field.value))) {
        write_value(instance.evaluate(field.value, site), field, device, frame, has_one_model ? "alter " + flat_name : "");
      } else {
        frame.cards << field.value;
      }
    }
  }

  /// Such as the `pulse` of a source, which may also be a parameter's name.
  static bool is_function_name(const std::vector<CardField>& fields, std::size_t at) {
    return fields[at].key.empty() && at + 1 < fields.size() && trim(fields[at + 1].lead).starts_with('(');
  }

  void write_model(const UsedModel& model, Frame& frame) {
    Instance& instance = *model.instance;
    const bool is_shared = &instance == &top_instance_;
    const std::size_t first_use = expansion_.uses.size();
    const std::vector<CardField> fields = card_fields(model.card->text);
    for (const CardField& field : fields) {
      frame.cards << field.lead << (&field == &fields[1] ? frame.model_prefix() : "");
      if (!field.is_enclosed() && (field.key.empty() || !instance.is_expression(field.value))) {
        frame.cards << field.value;
        continue;
      }
      // The bins of a model share their draws, as a device uses only one of them.
      const std::string key = lower_case(field.key);
      const DrawSite site{instance.path(), is_shared ? model.family + '.' + key : key, model.card->place,
                          is_shared ? Variation::process : Variation::mismatch, model.family};
      write_value(instance.evaluate(field.value, site), field, instance.path(), frame, model.user.empty() ? "" : "altermod " + model.user);
    }
    for (auto& use : std::span(expansion_.uses).subspan(first_use)) use.is_threshold = use.is_threshold && model.is_first_bin;
  }

  const Subcircuit& subcircuit_called(const Card& card, const Names& words, const Frame& frame) {
    const auto* const found = frame.instance.subcircuit().find(&Subcircuit::subcircuits, words.back());
    if (found == nullptr) {
      Names names;
      for (const auto& entry : top_->subcircuits) names.push_back(entry.first);
      throw InputError("{}: there is no subcircuit \"{}\"{}", card.place, excerpt(words.back()), suggest(words.back(), names));
    }
    if (words.size() != (*found)->ports.size() + 2) {
      throw InputError("{}: {} has {} ports, but is given {} nodes", card.place, excerpt(words.back()),
                       (*found)->ports.size(), std::max<std::size_t>(words.size(), 2) - 2);
    }
    if (frame.depth >= depth_limit || ++expansion_.instances > instance_limit) {
      throw InputError("{}: instances go over {} deep or number over {}; does a subcircuit call itself?", card.place,
                       depth_limit, instance_limit);
    }
    return **found;
  }

  /// Writes `m=` where ngspice is to apply it, and tells the inner instance the value that it would see.
  void pass_multiplier(const Card& card, Frame& outer, Frame& inner) {
    const bool is_declared = inner.instance.subcircuit().parameters.contains("m");
    std::optional<GraphValue> seen = outer.multiplier;
    for (const CardField& field : card_fields(card.text)) {
      if (lower_case(field.key) != "m" || (is_declared && !seen)) continue;
      const SpiceValue own = outer.instance.evaluate(field.value, site_on_element(card, field, outer.instance));
      if (!is_declared) {
        outer.cards << " m=";
        write_value(own, field, inner.instance.path(), outer);
      }
      const auto* const number = std::get_if<GraphValue>(&own);
      if (number != nullptr && (!seen || netlist_.has_mode("hs")))
        seen = expansion_.graph.apply([](double a, double b, double) { return a * b; }, {*number, seen.value_or(GraphValue{1})});
    }
    if (seen) inner.instance.set("m", *seen);
    if (!is_declared) inner.multiplier = seen;
  }

  void write_call(const Card& card, Frame& outer) {
    const Names words = words_before_keys(card.text);
    const Subcircuit& subcircuit = subcircuit_called(card, words, outer);
    used_.insert(subcircuit.cards.data());
    const std::string name = fmt::format("{}_{}", subcircuit.name, expansion_.instances);
    Instance instance(subcircuit, outer.instance, card);
    Frame inner{instance, &card, outer.depth + 1};
    const std::span<const std::string> nodes = std::span(words).subspan(1, subcircuit.ports.size());
    const auto [is_plain, is_new] = can_be_flattened_.try_emplace(&subcircuit);
    if (is_new) is_plain->second = can_be_flattened(subcircuit);
    const auto is_multiplier = [&](const CardField& field) { return lower_case(field.key) == "m" && !subcircuit.parameters.contains("m"); };
    if (outer.flat_names && is_plain->second && std::ranges::none_of(card_fields(card.text), is_multiplier)) {
      inner.flat_names = outer.flat_names->inside(instance.path(), subcircuit.ports, nodes);
      write_body(inner);
      outer.cards << inner.cards;
      return;
    }
    outer.cards << (outer.flat_names ? instance.path() + outer.flat_names->nodes(nodes) : join({words.begin(), words.end() - 1}, " ")) << " " << name;
    pass_multiplier(card, outer, inner);
    write_body(inner);
    // ngspice applies `m=` only to a subcircuit that has parameters, and then only if `m` is not among them.
    expansion_.cards << ".subckt " << name << " " << join(subcircuit.ports, " ")
                     << (!outer.multiplier && !inner.multiplier ? "\n" : subcircuit.parameters.contains("m") ? " m=1\n" : " yieldbench=1\n") << inner.cards
                     << ".ends\n";
  }

  const Netlist& netlist_;
  std::unique_ptr<Subcircuit> top_;
  Expansion expansion_;
  Draws draws_;
  Instance::Shared shared_;
  Instance top_instance_;
  std::set<std::string> globals_;
  Frame top_frame_;
  std::map<const Subcircuit*, bool> can_be_flattened_;
  ModelChoice models_;
  /// The `.subckt` and `.model` cards in use.
  std::set<const Card*> used_;
};

}  // namespace

std::vector<double> Expansion::evaluate(const Names& names, const Vector& values) const {
  std::vector<double> node_values(graph.size());
  for (Index i = 0; i < values.size(); ++i) {
    if (const auto input = inputs.find(lower_case(names[i])); input != inputs.end()) node_values[input->second] = values[i];
  }
  graph.evaluate(node_values);
  return node_values;
}

ExpandedNetlist expand_netlist(const Netlist& netlist, const std::set<std::string>& inputs, Variation variation) {
  return Expander(netlist, variation).expand(inputs);
}

}  // namespace yieldbench
