#include "problems/netlist/expansion.h"

#include <algorithm>

#include "problems/netlist/card_writer.h"
#include "problems/netlist/cards_in_use.h"
#include "problems/netlist/pinned_cards.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

constexpr std::size_t instance_limit = 200'000;
constexpr int deepest_instance = 64;

class Expander {
 public:
  Expander(const Netlist& netlist, Variation variation, BinChooser choose_bin, bool takes_negative_variation)
      : netlist_(netlist),
        top_(read_subcircuits(netlist.cards)),
        draws_(expansion_.graph, variation, takes_negative_variation),
        shared_{expansion_.graph, draws_, netlist.has_mode("hs") || netlist.has_mode("lt")},
        top_instance_(*top_, shared_),
        globals_(global_nodes(netlist)),
        top_frame_{.instance = top_instance_, .flat_names = FlatNames(globals_)},
        writer_(netlist, expansion_, top_frame_, std::move(choose_bin)) {}

  ExpandedNetlist expand(const std::set<std::string>& inputs) {
    for (const std::string& name : inputs) {
      const GraphValue input = expansion_.graph.add_input();
      expansion_.inputs[name] = input.node;
      top_->drawn_parameters.erase(name);
      top_instance_.set(name, input);
    }
    keep_altered_parameters();
    keep_parameters_of_analyses();
    PinnedInstance top;
    write_body(top_frame_, top);
    expansion_.cards << top_frame_.cards;
    used_.insert(writer_.used_models().begin(), writer_.used_models().end());
    std::vector<Card> in_use = cards_in_use(netlist_, used_, inputs);
    expansion_.pinned_cards = pinned_cards(netlist_, top, draws_, inputs, holds_a_kit(netlist_) ? &in_use : nullptr);
    expansion_.unknown_form = shared_.unknown_form;
    expansion_.idle_draws = {{.node = draws_.idle().node}};
    return {std::move(expansion_), draws_.all(), std::move(in_use)};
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
        if (value != nullptr && kept.insert(token.text).second)
          top_frame_.cards << ".param " << token.text << "=" << *value << "\n";
      }
    }
  }

  void write_body(Frame& frame, PinnedInstance& pinned) {
    throw_if_interrupted();
    for (const Statement& statement : frame.instance.subcircuit().statements) {
      const Card& card = *statement.card;
      const std::string keyword = card.keyword();
      if (keyword == ".temp" && expansion_.inputs.contains("temp")) continue;
      write_if(condition_of(statement, frame.instance), frame, [&] {
        if (keyword[0] == 'x') return write_call(card, frame, pinned.inner[&card]);
        keyword[0] == '.' ? writer_.write_dot_card(card, frame) : writer_.write_element(card, frame);
      });
    }
    for (const auto& [card, model] : frame.models)
      write_if(model.condition, frame, [&] { writer_.write_model(model, frame); });
    pinned.subcircuit = &frame.instance.subcircuit();
    pinned.expressions = std::move(frame.instance.pinned);
    pinned.models_in_use = std::move(frame.instance.models_in_use);
  }

  static void write_if(GraphValue condition, Frame& frame, const std::function<void()>& write) {
    if (condition.is(0)) return;
    if (!condition.is_constant()) frame.cards << ".if (" << condition << ")\n";
    write();
    frame.cards << (condition.is_constant() ? "\n" : "\n.endif\n");
  }

  const Subcircuit& subcircuit_called(const Card& card, const Names& words, const Frame& frame) {
    if (words.size() < 2) throw InputError("{}: this instance names no subcircuit", card.place);
    const auto* const found = frame.instance.subcircuit().find(&Subcircuit::subcircuits, words.back());
    if (found == nullptr) {
      Names names;
      for (const auto& entry : top_->subcircuits) names.push_back(entry.first);
      throw InputError("{}: there is no subcircuit \"{}\"{}", card.place, excerpt(words.back()),
                       suggest(words.back(), names));
    }
    if (words.size() != (*found)->ports.size() + 2) {
      throw InputError("{}: {} has {} ports, but is given {} nodes", card.place, excerpt(words.back()),
                       (*found)->ports.size(), words.size() - 2);
    }
    if (frame.depth >= deepest_instance || ++expansion_.instances > instance_limit) {
      throw InputError("{}: instances go over {} deep or number over {}; does a subcircuit call itself?", card.place,
                       deepest_instance, instance_limit);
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
        writer_.write_value(own, field, inner.instance.path(), outer);
      }
      const auto* const number = std::get_if<GraphValue>(&own);
      if (number != nullptr && (!seen || netlist_.has_mode("hs")))
        seen = expansion_.graph.apply([](double a, double b, double) { return a * b; },
                                      {*number, seen.value_or(GraphValue{1})});
    }
    if (seen) inner.instance.set("m", *seen);
    if (!is_declared) inner.multiplier = seen;
  }

  void write_call(const Card& card, Frame& outer, PinnedInstance& pinned) {
    const Names words = words_before_keys(card.text);
    const Subcircuit& subcircuit = subcircuit_called(card, words, outer);
    used_.insert(subcircuit.cards.data());
    const std::string name = fmt::format("{}_{}", subcircuit.name, expansion_.instances);
    pinned.number = expansion_.instances;
    Instance instance(subcircuit, outer.instance, card);
    Frame inner{instance, &card, outer.depth + 1};
    const std::span<const std::string> nodes = std::span(words).subspan(1, subcircuit.ports.size());
    const auto [is_plain, is_new] = can_be_flattened_.try_emplace(&subcircuit);
    if (is_new) is_plain->second = can_be_flattened(subcircuit);
    const auto is_multiplier = [&](const CardField& field) {
      return lower_case(field.key) == "m" && field.value != "1" && !subcircuit.parameters.contains("m");
    };
    if (outer.flat_names && is_plain->second && std::ranges::none_of(card_fields(card.text), is_multiplier)) {
      if (!subcircuit.parameters.contains("m") && outer.instance.parameter("m") == nullptr)
        instance.set("m", GraphValue{1});
      inner.flat_names = outer.flat_names->inside(instance.path(), subcircuit.ports, nodes);
      write_body(inner, pinned);
      outer.cards << inner.cards;
      return;
    }
    outer.cards << (outer.flat_names ? instance.path() + outer.flat_names->nodes(nodes)
                                     : join({words.begin(), words.end() - 1}, " "))
                << " " << name;
    pass_multiplier(card, outer, inner);
    write_body(inner, pinned);
    // ngspice applies `m=` only to a subcircuit that has parameters, and then only if `m` is not among them.
    expansion_.cards << ".subckt " << name << " " << join(subcircuit.ports, " ")
                     << (!outer.multiplier && !inner.multiplier ? "\n"
                         : subcircuit.parameters.contains("m")  ? " m=1\n"
                                                                : " yieldbench=1\n")
                     << inner.cards << ".ends\n";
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
  CardWriter writer_;
  /// The `.subckt` and `.model` cards in use.
  std::set<const Card*> used_;
};

}  // namespace

std::vector<double> Expansion::evaluate(const Names& names, const Vector& values, double idle_draws_at) const {
  std::vector<double> node_values(graph.size());
  for (const Draw& draw : idle_draws) node_values[draw.node] = draw.centre + idle_draws_at * draw.scale;
  for (Index i = 0; i < values.size(); ++i) {
    if (const auto input = inputs.find(lower_case(names[i])); input != inputs.end())
      node_values[input->second] = values[i];
  }
  graph.evaluate(node_values);
  return node_values;
}

bool holds_a_kit(const Netlist& netlist) {
  constexpr std::size_t bytes_of_a_kit = 100'000;
  std::size_t model_bytes = 0;
  for (const Card& card : netlist.cards) model_bytes += card.keyword() == ".model" ? card.text.size() : 0;
  return model_bytes > bytes_of_a_kit;
}

ExpandedNetlist expand_netlist(const Netlist& netlist, const std::set<std::string>& inputs, Variation variation,
                               BinChooser choose_bin, bool takes_negative_variation) {
  return Expander(netlist, variation, std::move(choose_bin), takes_negative_variation).expand(inputs);
}

}  // namespace yieldbench
