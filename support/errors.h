#pragma once

#include <fmt/format.h>

#include <source_location>
#include <stdexcept>
#include <utility>

namespace yieldbench {

/// The user's input is at fault: exit status 2. The message names the place, the value and the rule.
class InputError : public std::runtime_error {
 public:
  template <class... Args>
  explicit InputError(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

/// Valid input could not be run: exit status 1.
class RunError : public std::runtime_error {
 public:
  template <class... Args>
  explicit RunError(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

/// States a precondition. A fault here is the calling code's, such as a new method's, and the message names the rule.
inline void require(bool holds, std::string_view rule, std::source_location place = std::source_location::current()) {
  if (!holds) throw RunError("{} requires {}", place.function_name(), rule);
}

}  // namespace yieldbench
