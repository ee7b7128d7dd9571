#include "benchmarks/report/sources.h"

#include <regex>

#include "benchmarks/report/table.h"

namespace yieldbench {
namespace {

constexpr std::string_view followed_marker = "; after ";

const Method* method_of(const Record& run) {
  const auto found = methods_for(run.task).find(run.estimator);
  return found == methods_for(run.task).end() ? nullptr : &found->second;
}

std::string source_followed(const Method& method) {
  if (const std::size_t marker = method.citation.find(followed_marker); marker != std::string::npos)
    return method.citation.substr(marker + followed_marker.size());
  switch (method.fidelity) {
    case Fidelity::paper: return "its paper";
    case Fidelity::public_code: return "public code";
    case Fidelity::reconstruction: return "our reconstruction";
    case Fidelity::textbook: return "the textbook";
    case Fidelity::own: break;
  }
  return "its authors' own code";
}

/// BibTeX counts braces even after a backslash.
std::string bibtex_field(std::string_view name, const std::string& text) {
  const std::string value = escape_latex(replace_all(replace_all(text, "{", "("), "}", ")"));
  // Double braces keep a title's capitals.
  return fmt::format(",\n  {} = {{{}}}", name, name == "title" ? '{' + value + '}' : value);
}

std::string bibtex_entry(const Method& method) {
  constexpr std::size_t longest = 1000;  // the matching of a regular expression takes stack for each character
  static const std::regex paper(R"re((.+?), "(.+)"(?:, (.+?)( (\d+)(?:\((\d+)\))?)?, (\d{4}))?)re");
  const std::string citation = method.citation.substr(0, std::min(longest, method.citation.find(followed_marker)));
  std::smatch parts;
  std::string kind = "misc", fields;
  if (std::regex_match(citation, parts, paper)) {
    fields = bibtex_field("author", replace_all(parts.str(1), ", ", " and ")) + bibtex_field("title", parts[2]);
    if (parts[3].matched) kind = parts[4].matched ? "article" : "inproceedings";
    for (const auto& [name, part] :
         {std::pair{parts[4].matched ? "journal" : "booktitle", 3}, {"volume", 5}, {"number", 6}, {"year", 7}})
      fields += parts[part].matched ? bibtex_field(name, parts[part]) : "";
  } else {
    fields = bibtex_field("key", method.name) + bibtex_field("title", method.name + ": " + method.summary) +
             bibtex_field("note", "A method in yieldbench; see " + citation);
  }
  return fmt::format("@{}{{{}{}\n}}\n", kind, file_stem(method.name), fields);
}

}  // namespace

std::string description_followed(const Record& run) {
  const Method* const method = method_of(run);
  if (method == nullptr) return "not a built-in method";
  bool has_other_steps = false, has_other_sizes = false;
  for (const Option& option : method->options) {
    if (option.paper && run.options.contains(option.name) && run.options.at(option.name) != *option.paper)
      (option.paper_changes_step ? has_other_steps : has_other_sizes) = true;
  }
  return source_followed(*method) + (has_other_steps   ? ", with our changes"
                                     : has_other_sizes ? ", with less training"
                                                       : "");
}

std::string to_bibtex(const std::vector<Record>& runs) {
  // A name that serves several tasks is cited for the first.
  std::map<std::string, const Method*> methods;
  for (const Record& run : runs) {
    const Method* const method = method_of(run);
    if (method == nullptr || method->citation.empty()) continue;
    const Method*& kept = methods[method->name];
    if (kept == nullptr || method->task() < kept->task()) kept = method;
  }
  Names entries;
  for (const auto& [name, method] : methods) entries.push_back(bibtex_entry(*method));
  return join(entries, "\n");
}

}  // namespace yieldbench
