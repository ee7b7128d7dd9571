#include "problems/files/testbench.h"

#include <algorithm>

#include "problems/ngspice/outputs.h"

namespace yieldbench {
namespace {

const Names process_corners{"tt", "ff", "ss", "fs", "sf"}, typical_words{"tt", "typical", "typ"};

/// The section that is named as `section` is, but for that corner: mos_ff_mismatch for mos_tt_mismatch.
std::optional<std::string> section_at(const LibraryCall& call, const std::string& corner) {
  Names words = split(call.section, '_');
  for (std::string& word : words) {
    if (!find_name(process_corners, word) && !find_name(typical_words, word)) continue;
    const std::string own = word;
    for (const std::string& spelling : corner == "tt" ? typical_words : Names{corner}) {
      word = spelling;
      if (find_name(call.sections_in_file, join(words, "_"))) return join(words, "_");
    }
    word = own;
  }
  return std::nullopt;
}

Sections sections_at(const Netlist& netlist, const std::string& corner) {
  Sections sections;
  for (const LibraryCall& call : netlist.library_calls) {
    if (const auto section = section_at(call, lower_case(corner))) sections[call.section] = *section;
  }
  return sections;
}

std::string corner_line(const Netlist& netlist, const std::string& corner) {
  Names changes;
  for (const auto& [from, to] : process_sections(netlist, corner))
    changes.push_back(fmt::format("{} = {}", toml_key(from), toml_string(to)));
  return fmt::format("{} = {{ lib = {} }}\n", toml_key(corner),
                     changes.empty() ? toml_string(corner) : "{ " + join(changes, ", ") + " }");
}

/// The sides of each output's spec, in the order in which the outputs are first named.
std::vector<std::pair<std::string, std::map<std::string, std::string>>> read_specs(const Names& specs) {
  std::vector<std::pair<std::string, std::map<std::string, std::string>>> outputs;
  for (const std::string& spec : specs) {
    const auto refusal = [&](std::string_view cause) { return InputError("--spec \"{}\" {}", excerpt(spec), cause); };
    const bool is_less = spec.find('<') != std::string::npos;
    Names parts = split(replace_all(replace_all(spec, "<=", "<"), ">=", ">"), is_less ? '<' : '>');
    for (std::string& part : parts) part = trim(part);
    if (!is_less) std::ranges::reverse(parts);
    // An expression may start as a number does.
    const bool is_expression = parts[0].find_first_of("(*/") != std::string::npos ||
                               (parts.size() == 2 && !parse_spice_number(parts[0]) && parse_spice_number(parts[1]));
    const std::size_t name = parts.size() > 1 && parts[0].find_first_of("0123456789+-.") == 0 && !is_expression ? 1 : 0;
    if (parts.size() < 2 || parts.size() > name + 2)
      throw refusal(R"(must be NAME<LIMIT or NAME>LIMIT, in quotes for the shell, as in --spec "tread<88p")");
    // "gain>sixty" has its name last.
    const std::size_t at = name == 0 && !is_less ? 1 : name;
    auto output = std::ranges::find(outputs, parts[at], [](const auto& entry) { return entry.first; });
    if (output == outputs.end()) output = outputs.insert(output, {parts[at], {}});
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (i != at && !output->second.emplace(i < at ? "min" : "max", parts[i]).second)
        throw refusal("repeats a limit that another --spec gives");
    }
  }
  return outputs;
}

std::string specs_table(const Testbench& testbench, const Netlist& netlist) {
  std::string text = "[specs]\n";
  for (const auto& [output, sides] : read_specs(testbench.specs)) {
    Names entries;
    for (const auto& [side, limit] : sides) entries.push_back(fmt::format("{} = {}", side, toml_string(limit)));
    text += fmt::format("{} = {{ {} }}\n", toml_key(output), join(entries, ", "));
  }
  if (!testbench.specs.empty()) return text;
  text += "# Give at least one output a min, a max or both. `yieldbench check` shows their nominal values.\n";
  for (const std::string& output : shown_outputs_of(netlist))
    text += fmt::format("# {} = {{ max = 1 }}\n", toml_key(output));
  return text;
}

std::string conditions_table(const Testbench& testbench) {
  Names conditions = testbench.conditions, names;
  if (!testbench.corners.empty()) conditions.insert(conditions.begin(), "lib=" + join(testbench.corners, ","));
  std::string text = "\n[conditions]\n";
  for (const std::string& condition : conditions) {
    const auto [name, list] = split_assignment("--condition", condition);
    if (find_name(names, name)) throw InputError("--condition {} is given twice", excerpt(name));
    names.push_back(name);
    Names values = split(list, ',');
    for (std::string& value : values) value = toml_string(trim(value));
    text += fmt::format("{} = [{}]\n", toml_key(name), join(values, ", "));
  }
  return text;
}

std::string corners_table(const Testbench& testbench, const Netlist& netlist) {
  if (!testbench.conditions.empty()) return conditions_table(testbench);
  const std::string prefix = testbench.corners.empty() ? "# " : "";
  const Names corners = testbench.corners.empty() ? process_corners_of(netlist) : testbench.corners;
  std::string text = corners.empty() ? "" : '\n' + prefix + "[corners]\n";
  for (const std::string& corner : corners) text += prefix + corner_line(netlist, corner);
  return text;
}

void set_places(Setting& setting, const std::string& place) {
  setting.place = setting.key == "specs" ? "--spec" : setting.key == "conditions" ? "--condition" : place;
  for (Setting& child : setting.children) set_places(child, setting.place);
}

}  // namespace

bool is_netlist_file(const Path& file) {
  return find_name({".cir", ".sp", ".spi", ".spice", ".ngspice", ".net", ".ckt"}, file.extension().string())
      .has_value();
}

Names process_corners_of(const Netlist& netlist) {
  Names corners = process_corners;
  std::erase_if(corners, [&](const std::string& corner) { return sections_at(netlist, corner).empty(); });
  std::ranges::stable_partition(corners, [&](const std::string& corner) {
    return std::ranges::all_of(sections_at(netlist, corner),
                               [](const auto& change) { return change.first == change.second; });
  });
  return corners;
}

Sections process_sections(const Netlist& netlist, const std::string& corner) {
  const std::string process = find_name(typical_words, corner) ? "tt" : corner;
  return find_name(process_corners, process) ? sections_at(netlist, process) : Sections();
}

std::string problem_file_text(const Testbench& testbench, const Path& folder) {
  const Netlist netlist = read_netlist(testbench.netlist);
  const Path relative = std::filesystem::absolute(testbench.netlist)
                            .lexically_normal()
                            .lexically_proximate(std::filesystem::absolute(folder / ".").lexically_normal());
  return fmt::format(R"(format = 1

[model]
netlist = {}
# Each draw in the netlist and its kit is a variable. To keep only one kind:
# variation = "mismatch"  # or "process"

# A further variable sets the top-level .param of its name.
[variables]
# vdd = {{ dist = "normal", mean = 1.8, std = "20m" }}

{}{})",
                     toml_string(relative.string()), specs_table(testbench, netlist),
                     corners_table(testbench, netlist));
}

void check_spec_names(const Testbench& testbench) {
  Problem problem{.model = read_netlist(testbench.netlist)};
  const Setting root = testbench_settings(testbench);
  for (const Setting& spec : root.at("specs").table()) {
    problem.outputs.push_back({spec.key, spec.place});
    for (const Setting& side : spec.table()) std::ignore = side.number();
  }
  std::ignore = queries_of(problem);
}

Setting testbench_settings(const Testbench& testbench) {
  const std::string name = testbench.netlist.string();
  Setting root = parse_settings(problem_file_text(testbench, testbench.netlist.parent_path()), name);
  set_places(root, name);
  return root;
}

}  // namespace yieldbench
