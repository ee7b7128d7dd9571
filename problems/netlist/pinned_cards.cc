#include "problems/netlist/pinned_cards.h"

#include <fmt/format.h>

#include <algorithm>

#include "problems/netlist/start_up_file.h"

namespace yieldbench {
namespace {

bool draws_inside(const PinnedInstance& instance) {
  return !instance.expressions.empty() ||
         std::ranges::any_of(instance.inner, [](const auto& entry) { return draws_inside(entry.second); });
}

/// The position of a subcircuit's name on its `.subckt` card or on an X line: the last word before any parameter.
std::size_t end_of_name(const Card& card, const std::string& name) {
  const std::string head = lower_case(card.text.substr(0, card.text.find('=')));
  const bool is_call = !head.starts_with('.');
  std::size_t found = 0;
  for (std::size_t at = 0; (at = head.find(name, at + 1)) != std::string::npos && (is_call || found == 0);) {
    const std::size_t end = at + name.size();
    if (std::string_view(" \t)").find(head[at - 1]) != std::string_view::npos &&
        (end == card.text.size() || std::string_view(" \t(").find(card.text[end]) != std::string_view::npos))
      found = end;
  }
  return found;
}

/// Just after the first pair of brackets from there on.
std::size_t end_of_brackets(std::string_view text, std::size_t at) {
  for (int depth = 0; at < text.size(); ++at) {
    if (text[at] == '(') ++depth;
    if (text[at] == ')' && --depth == 0) return at + 1;
  }
  return at;
}

class PinnedWriter {
 public:
  PinnedWriter(const Netlist& netlist, const std::set<std::string>& inputs, const Draws* draws,
               const std::vector<Card>* cards_in_use)
      : inputs_(inputs),
        draws_(draws),
        leaves_out_unused_(cards_in_use != nullptr),
        marks_includes_(netlist.has_mode("ps") || netlist.has_mode("lt")) {
    if (cards_in_use == nullptr) return;
    for (const Card& card : *cards_in_use) {
      for (const Assignment& assignment : top_level_assignments(card)) parameters_in_use_.insert(assignment.name);
    }
  }

  TextTemplate write(std::span<const Card> cards, const PinnedInstance& top) {
    write_body(cards, top);
    mark_include(false);
    return std::move(text_);
  }

 private:
  void mark_include(bool is_included) {
    if (marks_includes_ && std::exchange(in_include_, is_included) != is_included)
      text_ << (is_included ? start_of_include : end_of_include) << "\n";
  }

  static void find_instances(const PinnedInstance& within, std::multimap<const Card*, const PinnedInstance*>& found) {
    for (const auto& [call, instance] : within.inner) {
      found.emplace(instance.subcircuit->cards.data(), &instance);
      find_instances(instance, found);
    }
  }

  void write_body(std::span<const Card> cards, const PinnedInstance& instance) {
    std::multimap<const Card*, const PinnedInstance*> by_definition;
    find_instances(instance, by_definition);
    for (std::size_t at = 0; at < cards.size(); ++at) {
      const Card& card = cards[at];
      const std::string keyword = card.keyword();
      if (keyword != ".subckt") {
        const bool is_unused = keyword == ".model" && leaves_out_unused_ && !instance.models_in_use.contains(&card);
        if (!is_unused && !(keyword == ".temp" && inputs_.contains("temp"))) write_card(card, instance);
        continue;
      }
      const std::size_t first = at;
      for (int depth = 1; depth > 0 && at + 1 < cards.size();) {
        const std::string next = cards[++at].keyword();
        depth += next == ".subckt" ? 1 : next == ".ends" ? -1 : 0;
      }
      const auto [begin, end] = by_definition.equal_range(&card);
      // Those that draw nothing share the definition as it stands.
      PinnedInstance plain;
      bool is_shared = !leaves_out_unused_;
      for (auto entry = begin; entry != end; ++entry) {
        if (draws_inside(*entry->second)) {
          write_definition(cards.subspan(first, at + 1 - first), *entry->second);
          continue;
        }
        is_shared = true;
        plain.models_in_use.insert(entry->second->models_in_use.begin(), entry->second->models_in_use.end());
        plain.inner = entry->second->inner;
      }
      if (is_shared) write_definition(cards.subspan(first, at + 1 - first), plain);
    }
  }

  void write_definition(std::span<const Card> cards, const PinnedInstance& instance) {
    write_card(cards.front(), instance);
    write_body(cards.subspan(1, cards.size() - 2), instance);
    mark_include(cards.back().is_included);
    text_ << ".ends\n";
  }

  /// A part of a card's text, with the expressions that were evaluated pinned. Any other draw seems to have no effect.
  TextTemplate pinned_part(std::string_view part, const PinnedInstance& instance) const {
    TextTemplate text;
    for (std::size_t at = 0; at < part.size();) {
      if (const auto found = instance.expressions.find(&part[at]); found != instance.expressions.end()) {
        text << found->second.text;
        at += found->second.length;
        continue;
      }
      std::size_t end = at;
      while (end < part.size() && is_name_character(part[end])) ++end;
      if (draws_ != nullptr && is_draw_function(lower_case(part.substr(at, end - at))) &&
          trim(part.substr(end)).starts_with('(')) {
        end = end_of_brackets(part, end);
        text << with_pinned_draws(
            spice_tokens(part.substr(at, end - at)), [&](const SpiceToken&) { return draws_->idle(); },
            draws_->takes_negative_variation);
      } else {
        end = std::max(end, at + 1);
        text << part.substr(at, end - at);
      }
      at = end;
    }
    return text;
  }

  void write_card(const Card& card, const PinnedInstance& instance) {
    const std::string_view text = card.text;
    const std::vector<Assignment> assignments = top_level_assignments(card);
    const auto is_left_out = [&](const Assignment& one) {
      return inputs_.contains(one.name) || (leaves_out_unused_ && !parameters_in_use_.contains(one.name));
    };
    mark_include(card.is_included);
    if (std::ranges::any_of(assignments, is_left_out)) {
      for (const Assignment& one : assignments) {
        if (!is_left_out(one))
          text_ << ".param " << one.name << "="
                << pinned_part(text.substr(one.position, one.expression.size()), instance) << "\n";
      }
      return;
    }
    const auto called = instance.inner.find(&card);
    const PinnedInstance* const named = called != instance.inner.end() ? &called->second
                                        : card.keyword() == ".subckt"  ? &instance
                                                                       : nullptr;
    const bool is_renamed = named != nullptr && draws_inside(*named);
    const auto next_pinned = instance.expressions.lower_bound(text.data());
    const bool is_pinned = next_pinned != instance.expressions.end() && next_pinned->first < text.data() + text.size();
    if (!is_renamed && !is_pinned && (draws_ == nullptr || !holds_draw(text))) {
      text_ << card.as_written() << "\n";
      return;
    }
    const std::size_t split = is_renamed ? end_of_name(card, named->subcircuit->name) : 0;
    text_ << text.substr(0, split) << (is_renamed ? fmt::format("_copy{}", named->number) : "")
          << pinned_part(text.substr(split), instance) << "\n";
  }

  const std::set<std::string>& inputs_;
  const Draws* draws_;
  bool leaves_out_unused_, marks_includes_, in_include_ = false;
  std::set<std::string> parameters_in_use_;
  TextTemplate text_;
};

}  // namespace

TextTemplate pinned_cards(const Netlist& netlist, const PinnedInstance& top, const Draws& draws,
                          const std::set<std::string>& inputs, const std::vector<Card>* cards_in_use) {
  return PinnedWriter(netlist, inputs, &draws, cards_in_use).write(netlist.cards, top);
}

std::string written_cards(const Netlist& netlist, const std::set<std::string>& inputs) {
  return PinnedWriter(netlist, inputs, nullptr, nullptr).write(netlist.cards, {}).render({});
}

}  // namespace yieldbench
