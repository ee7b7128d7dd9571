#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "support/text/text.h"

namespace yieldbench {

using OptionValue = std::variant<bool, std::int64_t, double, std::string>;
std::string to_text(const OptionValue& value);

/// An option as its method declares it. The type is that of its default.
struct Option {
  std::string name;
  OptionValue value;
  std::string help;
  double least = 0;
  double most = 1e9;
  Names choices;
  /// The default under `profile = "paper"`, where that differs.
  std::optional<OptionValue> paper;
  /// Whether that changes a step of the method, and not only the size of its training.
  bool paper_changes_step = false;
  /// One for studies of the method itself. It is in force, and in the record, only where it is given.
  bool is_tuning = false;

  static Option flag(std::string name, bool value, std::string help);
  static Option count(std::string name, std::int64_t value, std::string help, std::int64_t least = 1);
  static Option real(std::string name, double value, std::string help, double least, double most);
  /// The first choice is the default.
  static Option choice(std::string name, Names choices, std::string help);
  /// Any text; empty by default. `Options::choice` reads it.
  static Option text(std::string name, std::string help);
  /// Chooses between a method's best form and the one that its paper prints.
  static Option profile();

  /// A size of the training, which only the profile `paper` takes.
  Option in_paper(OptionValue published) const;
  /// A step of the method, which the profiles `paper` and `paper-steps` take.
  Option as_printed(OptionValue printed) const;
};

/// Options as the user wrote them, in order. `place` prefixes a complaint, and may be empty.
struct GivenOption {
  std::string name;
  std::string value;
  std::string place;
};

/// The options in force for one run.
class Options {
 public:
  Options() = default;
  /// Throws InputError for an unknown name, or a value of the wrong type or out of range.
  Options(const std::string& method, const std::vector<Option>& declared, const std::vector<GivenOption>& given);

  bool flag(const std::string& name) const { return std::get<bool>(read(name)); }
  std::int64_t count(const std::string& name) const { return std::get<std::int64_t>(read(name)); }
  double real(const std::string& name) const { return std::get<double>(read(name)); }
  const std::string& choice(const std::string& name) const { return std::get<std::string>(read(name)); }

  const std::map<std::string, OptionValue>& all() const { return values_; }
  /// Those that the user set and the method has not read.
  Names ignored() const { return {unread_.begin(), unread_.end()}; }

 private:
  const OptionValue& read(const std::string& name) const;

  std::map<std::string, OptionValue> values_;
  mutable std::set<std::string> unread_;
};

}  // namespace yieldbench
