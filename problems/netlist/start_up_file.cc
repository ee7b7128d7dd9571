#include "problems/netlist/start_up_file.h"

#include <cstdlib>
#include <regex>

namespace yieldbench {

std::string read_start_up_file(const Path& folder) {
  constexpr std::size_t size_limit = 8 * mebibyte;
  const auto from_environment = [](const char* name) {
    return Path(std::getenv(name) != nullptr ? std::getenv(name) : "/");
  };
  for (const Path& place : {from_environment("SPICE_USERINIT_DIR"), folder, from_environment("HOME")}) {
    for (const char* name : {".spiceinit", "spice.rc"}) {
      std::error_code error;
      if (place != "/" && std::filesystem::is_regular_file(place / name, error))
        return read_text(place / name, size_limit);
    }
  }
  return "";
}

Names start_up_variable(const std::string& start_up_file, const std::string& name) {
  Names value;
  for (const std::string& line : split(start_up_file, '\n')) {
    const std::size_t sign = line.find('=');
    const Names head = split_words(lower_case(line.substr(0, sign)));
    if (sign == std::string::npos || head.size() != 2 || !head[0].starts_with("set") || head[1] != name) continue;
    std::string_view list = trim(std::string_view(line).substr(sign + 1));
    list = list.starts_with('(') ? list.substr(1, list.rfind(')') - 1) : list.substr(0, list.find(';'));
    Names words;
    for (const std::string& word : split_quoted_words(list)) {
      const Names meant = word == '$' + name ? value : Names{word};
      words.insert(words.end(), meant.begin(), meant.end());
    }
    value = std::move(words);
  }
  return value;
}

std::string with_environment(const std::string& path) {
  static const std::regex variable(R"(^~(?=/)|\$\{(\w+)\}|\$(\w+))");
  std::string written, rest = path;
  for (std::sregex_iterator match(path.begin(), path.end(), variable), end; match != end; ++match) {
    const std::string name = match->str() == "~" ? "HOME" : match->str(1) + match->str(2);
    const char* const value = std::getenv(name.c_str());
    written += match->prefix().str() + (value != nullptr ? value : match->str());
    rest = match->suffix();
  }
  return written + rest;
}

}  // namespace yieldbench
