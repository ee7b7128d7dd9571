#include "problems/netlist/instance.h"

namespace yieldbench {

Instance::Instance(const Subcircuit& subcircuit, Instance& parent, const Card& card)
    : subcircuit_(subcircuit),
      shared_(parent.shared_),
      parent_(&parent),
      card_(&card),
      path_(parent.path_of(words_before_keys(card.text).front())) {
  for (const CardField& field : card_fields(card.text)) {
    if (!field.key.empty()) arguments_[lower_case(field.key)] = field.value;
  }
}

const SpiceValue* Instance::parameter_before(const std::string& name, int rank) {
  const auto definition = subcircuit_.parameters.find(name);
  const bool is_defined = definition != subcircuit_.parameters.end();
  if (parent_ != nullptr && is_defined && definition->second.rank >= rank) {
    if (const SpiceValue* const outer = parent_->parameter(name)) return outer;
  }
  if (const auto known = values_.find(name); known != values_.end()) return &known->second;
  if (is_defined) return &compute(name, definition->second);
  return parent_ != nullptr ? parent_->parameter(name) : nullptr;
}

const SpiceValue& Instance::compute(const std::string& name, const Subcircuit::Parameter& definition) {
  constexpr int chain_limit = 300;
  const auto argument = arguments_.find(name);
  const bool is_given = argument != arguments_.end();
  const std::string& place = is_given ? card_->place : definition.card->place;
  if (!started_.insert(name).second || ++shared_.depth > chain_limit)
    throw InputError("{}: {} is defined by itself, or by a chain of over {} parameters", place, name, chain_limit);
  // An argument has the macros of the place where it stands, and the parameters of the new instance.
  const SpiceTokens tokens = is_given ? parent_->subcircuit_.expand(argument->second, place)
                                      : subcircuit_.expand(definition.expression, place);
  const DrawSite site{path_, name, place, parent_ != nullptr ? Variation::mismatch : Variation::process};
  SpiceValue value = evaluate_spice(tokens, context_for(tokens, site, definition.rank));
  (is_given ? parent_ : this)->pin(is_given ? argument->second : definition.expression, tokens, site, true);
  --shared_.depth;
  return values_[name] = std::move(value);
}

ExpressionContext Instance::context_for(const SpiceTokens& tokens, const DrawSite& site, int rank) {
  return {shared_.graph,
          [this, rank](const std::string& name) { return parameter_before(name, rank); },
          [this, &tokens, &site](const SpiceToken& function, GraphValue nominal, GraphValue spread) {
            return shared_.draws.value_of(site, function, &function - tokens.data(), nominal, spread);
          },
          shared_.power_keeps_sign,
          site.place,
          shared_.draws.takes_negative_variation};
}

void Instance::pin(std::string_view expression, const SpiceTokens& tokens, const DrawSite& site, bool needs_braces) {
  bool has_draw = false;
  const auto standardised = [&](const SpiceToken& function) {
    has_draw = true;
    return shared_.draws.standardised(site, function, &function - tokens.data());
  };
  if (std::ranges::none_of(tokens, is_draw_function, &SpiceToken::text)) return;
  const bool adds_braces = needs_braces && tokens.front().written == 0;
  const TextTemplate text =
      with_pinned_draws(tokens, standardised, shared_.draws.takes_negative_variation, !adds_braces);
  if (has_draw)
    pinned[expression.data()] = {expression.size(), adds_braces ? TextTemplate() << "{" << text << "}" : text};
}

SpiceValue Instance::evaluate(std::string_view expression, const DrawSite& site) {
  const SpiceTokens tokens = subcircuit_.expand(expression, site.place);
  SpiceValue value = evaluate_spice(tokens, context_for(tokens, site, no_limit));
  pin(expression, tokens, site, true);
  return value;
}

TextTemplate Instance::substitute(std::string_view expression, const DrawSite& site) {
  const SpiceTokens tokens = subcircuit_.expand(expression, site.place);
  TextTemplate text = substitute_spice(tokens, context_for(tokens, site, no_limit));
  pin(expression, tokens, site, false);
  return text;
}

bool Instance::is_expression(std::string_view text) {
  if (parse_number(text)) return false;
  const SpiceTokens tokens = spice_tokens(text);
  for (std::size_t at = 0; at < tokens.size(); ++at) {
    const std::string& name = tokens[at].text;
    if (tokens[at].kind != SpiceToken::Kind::name) continue;
    if (is_call(tokens, at) || subcircuit_.find(&Subcircuit::drawn_parameters, name) != nullptr ||
        parameter(name) != nullptr) {
      return true;
    }
  }
  return false;
}

DrawSite site_on_element(const Card& element, const CardField& field, const Instance& instance) {
  const std::string owner = element.keyword() + (field.key.empty() ? "" : '.' + lower_case(field.key));
  const bool is_global = instance.parent() == nullptr && element.text.starts_with('.');
  return {instance.path(), owner, element.place, is_global ? Variation::process : Variation::mismatch,
          std::to_string(field.value.data() - element.text.data())};
}

GraphValue condition_of(const Statement& statement, Instance& instance) {
  if (statement.condition.empty()) return {1};
  const std::string& place = statement.card->place;
  const SpiceValue value = instance.evaluate(statement.condition, {instance.path(), "if", place});
  if (const auto* const number = std::get_if<GraphValue>(&value)) return *number;
  if (instance.shared().unknown_form.empty()) instance.shared().unknown_form = place;
  return {1};
}

}  // namespace yieldbench
