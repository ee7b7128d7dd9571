#include <algorithm>
#include <map>
#include <set>
#include <span>

#include "problems/netlist/netlist.h"
#include "problems/netlist/start_up_file.h"
#include "support/errors.h"

namespace yieldbench {
namespace {

constexpr std::size_t size_limit = 128 * mebibyte;
constexpr std::size_t include_depth_limit = 32;
constexpr int include_limit = 20'000;

/// `;`, `//` and a `$` after a blank start a comment. In a control block or a path `$name` is a variable.
std::string_view without_comment(std::string_view line, bool in_control) {
  const std::string start = lower_case(line.substr(0, 4));
  const bool names_file = start == ".inc" || start == ".lib" || (in_control && start == "pre_");
  const std::size_t path_start = line.find_first_not_of(" \t", line.find_first_of(" \t"));
  char quote = '\0';
  for (std::size_t at = 0; at < line.size(); ++at) {
    const char character = line[at];
    if (character == quote) {
      quote = '\0';
    } else if (quote == '\0' && (character == '"' || character == '\'')) {
      quote = character;
    }
    const bool after_blank = at == 0 || line[at - 1] == ' ' || line[at - 1] == '\t' || line[at - 1] == ',';
    const bool dollar = in_control ? line.substr(at, 2) == "$ " : character == '$' && after_blank;
    const bool slashes = line.substr(at, 2) == "//" && (after_blank || !names_file);
    if (names_file && at == path_start) continue;
    if (quote == '\0' && (character == ';' || dollar || slashes)) return trim(line.substr(0, at));
  }
  return line;
}

/// ngspice knows a dot keyword by its start, so that `.params` is `.param`.
std::string with_usual_keyword(std::string_view line) {
  static const std::map<std::string_view, std::string_view> usual{
      {".para", ".param"},      {".subckt", ".subckt"}, {".macro", ".subckt"}, {".ends", ".ends"},
      {".eom", ".ends"},        {".model", ".model"},   {".func", ".func"},    {".global", ".global"},
      {".control", ".control"}, {".endc", ".endc"},     {".endl", ".endl"},    {".lib", ".lib"}};
  const std::string keyword = line.starts_with('.') ? Card{std::string(line)}.keyword() : "";
  for (const auto& [start, meant] : usual) {
    if (keyword.starts_with(start) && keyword != meant && is_identifier(keyword.substr(1)))
      return std::string(meant).append(line.substr(keyword.size()));
  }
  return std::string(line);
}

std::vector<Card> cards_of(Names all_lines, std::size_t first_line, const Path& file) {
  const auto lines = std::make_shared<const Names>(std::move(all_lines));
  std::vector<Card> cards;
  bool in_control = false;
  bool continued = false;
  for (std::size_t i = first_line; i < lines->size(); ++i) {
    std::string_view line = without_comment(trim((*lines)[i]), in_control);
    // ngspice runs a comment that starts with *# as a command.
    const bool is_command = line.starts_with("*#") && line.find_first_not_of("*# \t") != std::string_view::npos;
    if (line.empty() || (line[0] == '*' && !is_command) || line[0] == '#') continue;
    const bool continues = std::exchange(continued, line.ends_with("\\\\"));
    if (continued) line.remove_suffix(2);
    if (line.find('\0') != std::string_view::npos)
      throw InputError("{}:{}: this is not a text file", file.string(), i + 1);
    if (continues || line.starts_with('+')) {
      const auto last =
          std::find_if(cards.rbegin(), cards.rend(), [](const Card& card) { return card.text[0] != '*'; });
      if (last == cards.rend())
        throw InputError("{}:{}: \"+\" continues nothing; the first line of a netlist is its title", file.string(),
                         i + 1);
      last->text.append(" ").append(trim(line.substr(continues ? 0 : 1)));
      last->last_line = i;
      continue;
    }
    cards.push_back({with_usual_keyword(line), fmt::format("{}:{}", file.string(), i + 1), false, false, lines, i, i});
    if (cards.back().keyword() == ".control") in_control = true;
    if (cards.back().keyword() == ".endc") in_control = false;
  }
  return cards;
}

/// ngspice reads on after `.end`. Plain words there, which it would refuse, are taken for the designer's notes.
void drop_notes_after_end(std::vector<Card>& cards) {
  const auto end = std::ranges::find(cards.rbegin(), cards.rend(), ".end", &Card::keyword).base();
  if (end != cards.begin() && end != cards.end() && end->text[0] != '.' && end->text[0] != '*' &&
      end->text.find_first_of("0123456789={") == std::string::npos && lower_case(end->text)[0] != 'x')
    cards.erase(end, cards.end());
}

/// The words after the keyword.
Names arguments_of(const Card& card) {
  return split_quoted_words(std::string_view(card.text).substr(card.keyword().size()));
}

/// `.lib NAME` opens a section, where PSpice's `.lib FILE` includes one, which only the `.endl` tells.
bool opens_a_section(std::span<const Card> from_card_on) {
  if (from_card_on[0].keyword() != ".lib" || arguments_of(from_card_on[0]).size() != 1) return false;
  for (const Card& card : from_card_on.subspan(1)) {
    if (card.keyword() == ".endl") return true;
    if (card.keyword() == ".lib" && arguments_of(card).size() == 1) return false;
  }
  return false;
}

class Reader {
 public:
  Reader(const Path& file, const Sections& sections, bool keeps_steps = false)
      : sections_(sections), keeps_steps_(keeps_steps) {
    netlist_.file = file;
    netlist_.start_up_file = read_start_up_file(file.parent_path());
    folders_ = {file.parent_path()};
    for (const std::string& folder : start_up_variable(netlist_.start_up_file, "sourcepath"))
      folders_.push_back(file.parent_path() / with_environment(folder));
    const Names lines = split(read_text(file, size_limit), '\n');
    const Card first{std::string(trim(lines[0]))};
    if (first.keyword() == ".param") {
      throw InputError("{}:1: the first line of a netlist is its title; put one above this .param", file.string());
    }
    const bool has_title = !first.keyword().starts_with(".inc") && first.keyword() != ".lib";
    if (has_title) netlist_.title = first.text;
    std::vector<Card> cards = cards_of(lines, has_title ? 1 : 0, file);
    drop_notes_after_end(cards);
    add(cards, file, 0);
    if (!control_opened_at_.empty()) throw InputError("{}: .control has no .endc", control_opened_at_);
    if (!open_subcircuits_.empty()) throw InputError("{}: .subckt has no .ends", open_subcircuits_.back());
    for (const auto& [from, to] : sections) {
      if (replaced_.contains(from)) continue;
      throw InputError("{}: {}", file.string(),
                       from.empty() ? fmt::format("no .lib card names a file with a section \"{}\"", excerpt(to))
                                    : fmt::format("no .lib card asks for a section \"{}\"", excerpt(from)));
    }
  }

  Netlist take() { return std::move(netlist_); }

 private:
  void add(const std::vector<Card>& cards, const Path& file, std::size_t depth) {
    bool in_other_section = false;
    for (const Card& card : cards) {
      const std::string keyword = card.keyword();
      if (in_other_section || keyword == ".end") {
        in_other_section = in_other_section && keyword != ".endl";
      } else if (keyword.starts_with(".inc") || keyword == ".lib") {
        Names arguments = arguments_of(card);
        // The file and its section may share one pair of quotes.
        if (keyword == ".lib" && arguments.size() == 1 && !find_file(arguments[0], file))
          arguments = split_words(arguments[0]);
        if (arguments.empty()) throw InputError("{}: {} names no file", card.place, keyword);
        in_other_section = opens_a_section({&card, cards.data() + cards.size()}) && !find_file(arguments[0], file);
        if (!in_other_section) include(card, arguments, file, depth + 1);
      } else if (keyword.starts_with("*#")) {
        netlist_.control.push_back({std::string(trim(std::string_view(card.text).substr(2))), card.place});
      } else {
        keep(card, keyword, depth > 0);
      }
    }
  }

  void keep(Card card, const std::string& keyword, bool is_included) {
    if (keyword == ".step" && !keeps_steps_) {
      throw InputError(
          "{}: ngspice has no .step. For a few values give the problem file a [corners] table, or loop with foreach in "
          "a .control block; for a Monte Carlo count, remove the card. For a bench of OpenYield's, use `yieldbench "
          "import`",
          card.place);
    }
    size_ += card.text.size() + 1;
    if (size_ > size_limit) {
      throw InputError("{}: with its includes the netlist is over the limit of {} MiB", card.place,
                       size_limit / mebibyte);
    }
    if (keyword == ".control" || keyword == ".endc") {
      control_opened_at_ = keyword == ".control" ? card.place : "";
      return;
    }
    if (keyword == ".subckt") open_subcircuits_.push_back(card.place);
    card.is_included = is_included;
    card.in_subcircuit = !open_subcircuits_.empty();
    if (keyword == ".ends" && card.in_subcircuit) open_subcircuits_.pop_back();
    (control_opened_at_.empty() ? netlist_.cards : netlist_.control).push_back(std::move(card));
  }

  /// As in ngspice: beside the netlist, then along `sourcepath`, then beside the including file.
  std::optional<Path> find_file(const std::string& written, const Path& from) const {
    const std::string name = with_environment(written);
    std::vector<Path> folders = folders_;
    folders.push_back(from.parent_path());
    for (const Path& folder : folders) {
      for (const std::string& spelling : {name, replace_all(name, "\\", "/")}) {
        std::error_code error;
        if (std::filesystem::is_regular_file(folder / spelling, error)) return folder / spelling;
      }
    }
    return std::nullopt;
  }

  void include(const Card& card, const Names& arguments, const Path& from, std::size_t depth) {
    const bool has_section = card.keyword() == ".lib" && arguments.size() > 1;
    // A path with blanks may come without quotes.
    const std::string name = join({arguments.begin(), arguments.end() - (has_section ? 1 : 0)}, " ");
    const std::optional<Path> file = find_file(name, from);
    if (!file) {
      const std::string path = with_environment(name);
      throw InputError("{}: cannot find the included file \"{}\"{}", card.place, excerpt(path),
                       path.find('$') != std::string::npos ? "; the environment lacks a variable that it names" : "");
    }
    if (depth > include_depth_limit || ++includes_ > include_limit) {
      throw InputError("{}: includes go more than {} deep or number more than {}; does a file include itself?",
                       card.place, include_depth_limit, include_limit);
    }
    auto [known, is_new] = files_.try_emplace(*file);
    if (is_new) known->second = cards_of(split(read_text(*file, size_limit), '\n'), 0, *file);
    if (!has_section) return add(known->second, *file, depth);
    // A section's own calls of other sections are its business.
    const std::string chosen =
        open_sections_ > 0 ? arguments.back() : replacement(known->second, *file, arguments.back(), card);
    if (open_sections_ == 0) netlist_.library_calls.push_back({lower_case(chosen), sections_in(known->second), *file});
    ++open_sections_;
    add(section(known->second, chosen, card), *file, depth);
    --open_sections_;
  }

  std::string replacement(const std::vector<Card>& library, const Path& file, const std::string& asked,
                          const Card& card) {
    auto change = sections_.find(lower_case(asked));
    if (change == sections_.end()) change = sections_.find("");
    if (change == sections_.end()) return asked;
    if (change->first.empty() &&
        std::ranges::none_of(library, [&](const Card& one) { return opens_section(one, change->second); })) {
      return asked;
    }
    if (!replaced_[change->first].insert(file).second && change->first.empty()) {
      throw InputError(
          "{}: this is a second section of one file, so say which to replace, as in lib = {{ {} = \"{}\" }}",
          card.place, excerpt(asked), excerpt(change->second));
    }
    return change->second;
  }

  static bool opens_section(const Card& card, const std::string& name) {
    return card.keyword() == ".lib" && arguments_of(card).size() == 1 &&
           lower_case(arguments_of(card)[0]) == lower_case(name);
  }

  static Names sections_in(const std::vector<Card>& library) {
    Names sections;
    for (const Card& card : library) {
      if (card.keyword() == ".lib" && arguments_of(card).size() == 1)
        sections.push_back(lower_case(arguments_of(card)[0]));
    }
    return sections;
  }

  static std::vector<Card> section(const std::vector<Card>& library, const std::string& name, const Card& asker) {
    for (auto card = library.begin(); card != library.end(); ++card) {
      if (!opens_section(*card, name)) continue;
      const auto end = std::ranges::find(card, library.end(), ".endl", &Card::keyword);
      if (end == library.end()) throw InputError("{}: this section has no .endl", card->place);
      return {card + 1, end};
    }
    throw InputError("{}: the library has no section \"{}\"{}", asker.place, excerpt(name),
                     suggest(name, sections_in(library)));
  }

  const Sections& sections_;
  bool keeps_steps_;
  /// The files in which each change was made.
  std::map<std::string, std::set<Path>> replaced_;
  int open_sections_ = 0;
  Netlist netlist_;
  std::vector<Path> folders_;
  std::map<Path, std::vector<Card>> files_;
  Names open_subcircuits_;
  std::string control_opened_at_;
  std::size_t size_ = 0;
  int includes_ = 0;
};

}  // namespace

Netlist read_netlist(const Path& file, const Sections& sections) { return Reader(file, sections).take(); }

Netlist read_xyce_netlist(const Path& file) { return Reader(file, {}, true).take(); }

}  // namespace yieldbench
