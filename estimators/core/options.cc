#include "estimators/core/options.h"

#include <algorithm>
#include <cmath>

#include "support/errors.h"

namespace yieldbench {
namespace {

const std::string profile_name = "profile";

OptionValue parse_value(const Option& option, const GivenOption& given, const std::string& subject) {
  const auto refuse = [&](const std::string& rule) {
    return InputError("{} option \"{}\" is \"{}\", but must be {}", subject, option.name, excerpt(given.value), rule);
  };
  if (std::holds_alternative<bool>(option.value)) {
    const auto word = find_name({"false", "true", "off", "on", "no", "yes", "0", "1"}, given.value);
    if (!word) throw refuse("true or false");
    return *word % 2 == 1;
  }
  if (std::holds_alternative<std::string>(option.value)) {
    if (option.choices.empty()) return given.value;
    const auto chosen = find_name(option.choices, given.value);
    if (!chosen) throw refuse("one of " + join(option.choices, ", "));
    return option.choices[*chosen];
  }
  const bool whole = std::holds_alternative<std::int64_t>(option.value);
  const std::optional<double> number = parse_spice_number(given.value);
  if (!number || *number < option.least || *number > option.most || (whole && *number != std::floor(*number))) {
    throw refuse(fmt::format("a {}number from {} to {}", whole ? "whole " : "", option.least, option.most));
  }
  return whole ? OptionValue(static_cast<std::int64_t>(*number)) : OptionValue(*number);
}

}  // namespace

std::string to_text(const OptionValue& value) {
  return std::visit([](const auto& held) { return fmt::format("{}", held); }, value);
}

Option Option::flag(std::string name, bool value, std::string help) {
  return {std::move(name), value, std::move(help)};
}

Option Option::count(std::string name, std::int64_t value, std::string help, std::int64_t least) {
  return {std::move(name), value, std::move(help), static_cast<double>(least), 1e6};
}

Option Option::real(std::string name, double value, std::string help, double least, double most) {
  return {std::move(name), value, std::move(help), least, most};
}

Option Option::choice(std::string name, Names choices, std::string help) {
  return {.name = std::move(name), .value = choices.front(), .help = std::move(help), .choices = std::move(choices)};
}

Option Option::text(std::string name, std::string help) { return {std::move(name), std::string(), std::move(help)}; }

Option Option::profile() {
  return choice(profile_name, {"quick", "paper", "paper-steps"},
                "quick is the best form, paper the printed one, and paper-steps that with quick's smaller training");
}

Option Option::in_paper(OptionValue published) const {
  Option option = *this;
  option.paper = std::move(published);
  return option;
}

Option Option::as_printed(OptionValue printed) const {
  Option option = in_paper(std::move(printed));
  option.paper_changes_step = true;
  return option;
}

Options::Options(const std::string& method, const std::vector<Option>& declared,
                 const std::vector<GivenOption>& given) {
  for (const GivenOption& one : given) {
    const std::string subject = one.place.empty() ? method : fmt::format("{}: {}", one.place, method);
    const auto option = std::ranges::find(declared, one.name, &Option::name);
    if (option == declared.end()) {
      Names names;
      for (const Option& known : declared) names.push_back(known.name);
      throw InputError("{} has no option \"{}\"{}", subject, excerpt(one.name), suggest(one.name, names));
    }
    values_[one.name] = parse_value(*option, one, subject);
    unread_.insert(one.name);
  }
  const std::string profile = values_.contains(profile_name) ? choice(profile_name) : "";
  for (const Option& option : declared) {
    if (option.is_tuning) continue;
    const bool as_published = profile == "paper" || (profile == "paper-steps" && option.paper_changes_step);
    values_.try_emplace(option.name, as_published ? option.paper.value_or(option.value) : option.value);
  }
}

const OptionValue& Options::read(const std::string& name) const {
  const auto found = values_.find(name);
  if (found == values_.end()) throw RunError("the method reads an option \"{}\" that it does not declare", name);
  unread_.erase(name);
  return found->second;
}

}  // namespace yieldbench
