#include "problems/openyield/device_models.h"

#include <set>

#include "problems/netlist/card_fields.h"
#include "support/errors.h"

namespace yieldbench::openyield {
namespace {

/// By key: the factor on its value.
using Factors = std::map<std::string, std::string>;

std::string model_name(const Card& card) {
  const Names words = split_words(lower_case(card.text.substr(0, 200)));
  if (words.size() < 3) throw InputError("{}: this model has no name or type", card.place);
  return words[1];
}

/// The relative spread of a value such as {AGAUSS(0.4, 0.02, 1)}.
double relative_spread(const std::string& value, const Card& card) {
  const std::size_t open = value.find('('), close = value.rfind(')');
  const Names arguments =
      close > open && close != std::string::npos ? split(value.substr(open + 1, close - open - 1), ',') : Names();
  std::vector<double> numbers;
  for (const std::string& argument : arguments) numbers.push_back(parse_spice_number(trim(argument)).value_or(0));
  numbers.resize(3, 1);
  if (arguments.size() < 2 || arguments.size() > 3 || numbers[0] == 0 || numbers[2] == 0 || open != 7)
    throw InputError("{}: only AGAUSS of plain numbers can be translated, not {}", card.place, excerpt(value, 60));
  return std::abs(numbers[1] / numbers[2] / numbers[0]);
}

Factors factors_of(const Card& model, const std::set<std::string>& placeholders) {
  Factors factors;
  for (const CardField& field : card_fields(model.text)) {
    if (!field.is_enclosed()) continue;
    const std::string value = replace_all(lower_case(field.value), " ", ""), inner = value.substr(1, value.size() - 2);
    if (placeholders.contains(inner)) {
      factors[lower_case(field.key)] = inner;
    } else if (inner.find("gauss(") != std::string::npos || inner.find("unif(") != std::string::npos) {
      factors[lower_case(field.key)] = fmt::format("agauss(1, {:.4g}, 1)", relative_spread(value, model));
    }
  }
  return factors;
}

std::string varied_copy(const Card& base, const std::string& name, Factors factors) {
  std::string text;
  const std::vector<CardField> fields = card_fields(base.text);
  for (const CardField& field : fields) {
    const auto factor = factors.extract(lower_case(field.key));
    text += replace_all(join(split_words(field.lead), " "), " =", "=")
                .insert(0, &field == fields.data() || field.lead.empty() ? "" : " ");
    text += &field == fields.data() + 1 ? name
            : factor                    ? fmt::format("{{({})*{}}}", field.value, factor.mapped())
                                        : std::string(field.value);
  }
  if (!factors.empty()) throw InputError("{}: this model has no {} to vary", base.place, factors.begin()->first);
  return text;
}

/// The corner's model with the longest name that this one starts with.
const Card& kind_of_model(const Card& model, const ModelCards& corner) {
  for (std::string name = model_name(model); !name.empty(); name.pop_back()) {
    if (corner.contains(name)) return corner.at(name);
  }
  throw InputError("{}: the name of this model does not start with that of a model in the corners' files", model.place);
}

}  // namespace

ModelCards top_level_models(const Netlist& netlist) {
  ModelCards models;
  for (const Card& card : netlist.cards) {
    if (card.keyword() == ".model" && !card.in_subcircuit) models[model_name(card)] = card;
  }
  return models;
}

Names subcircuits_at(const Netlist& deck, const ModelCards& corner, const Names& placeholders) {
  const std::set<std::string> known(placeholders.begin(), placeholders.end());
  const ModelCards shared = top_level_models(deck);
  std::map<std::string, Factors> draws;
  Names lines;
  for (const auto& [name, card] : shared) {
    if (Factors factors = factors_of(card, known); !factors.empty()) draws[name] = std::move(factors);
  }
  for (const auto& [name, card] : corner) {
    if (factors_of(card, known).empty()) lines.push_back(varied_copy(card, name, {}));
  }
  for (const Card& card : deck.cards) {
    const std::string keyword = card.keyword();
    if (!card.in_subcircuit) continue;
    if (keyword == ".model") {
      lines.push_back(varied_copy(kind_of_model(card, corner), model_name(card), factors_of(card, known)));
      continue;
    }
    if (keyword.find_first_of("rclmdqxvi") != 0 && !find_name({".subckt", ".ends", ".param"}, keyword))
      throw InputError("{}: this has no translation for ngspice: {}", card.place, excerpt(card.text, 60));
    Names words = split_words(lower_case(card.text));
    constexpr std::size_t model_word = 5;
    if (keyword[0] == 'm' && words.size() > model_word && draws.contains(words[model_word])) {
      const Card& base = kind_of_model(shared.at(words[model_word]), corner);
      Factors factors = draws[words[model_word]];
      for (auto& [key, factor] : factors) {
        const std::string name = fmt::format("{}_{}", key, keyword.substr(1));
        lines.push_back(fmt::format(".param {}={}", name, std::exchange(factor, name)));
      }
      // Where there are no files of corners, the model itself still holds its draws.
      if (!factors_of(base, known).empty()) factors.clear();
      words[model_word] += '_' + keyword;
      lines.push_back(varied_copy(base, words[model_word], factors));
    }
    lines.push_back(join(words, " "));
  }
  return lines;
}

}  // namespace yieldbench::openyield
