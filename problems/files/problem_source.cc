#include "problems/files/problem_source.h"

#include "problems/catalogue.h"
#include "problems/files/problem_file.h"
#include "problems/files/testbench.h"
#include "problems/models/model_kind.h"
#include "problems/ngspice/outputs.h"

namespace yieldbench {
namespace {

Problem at_named_corner(const Problem& problem, const std::string& name) {
  try {
    return problem.at_corner(problem.find_corner(name));
  } catch (const InputError& error) {
    throw InputError("--corner: {}", error.what());
  }
}

Problem at_given_design(const Problem& problem, const Names& assignments) {
  const std::string file = problem.files.front().string();
  if (problem.design.empty()) throw InputError("--design: {} has no [design] table", file);
  Names names;
  for (const DesignRange& range : problem.design) names.push_back(range.nominal.name);
  Vector values = problem.nominal_design();
  for (const std::string& assignment : split(join(assignments, ","), ',')) {
    const auto [name, text] = split_assignment("--design", assignment);
    const std::optional<std::size_t> index = find_name(names, name);
    if (!index)
      throw InputError("--design: {} has no design parameter \"{}\"{}", file, excerpt(name), suggest(name, names));
    const DesignRange& range = problem.design[*index];
    const double value = parse_spice_number(text).value_or(not_a_number), slack = 1e-9 * (range.max - range.min);
    if (!(value >= range.min - slack && value <= range.max + slack)) {
      throw InputError("--design {} is \"{}\", but {} allows {} to {}", name, excerpt(text), range.nominal.place,
                       range.min, range.max);
    }
    values[static_cast<Index>(*index)] = std::clamp(value, range.min, range.max);
  }
  return problem.at_design(values);
}

bool needs_specs(Needs needs) { return needs != Needs::only_outputs && needs != Needs::all_outputs; }

Setting settings_of_netlist(const ProblemSource& source, Needs needs) {
  Testbench testbench{source.name, source.specs, source.corners, source.conditions};
  if (testbench.specs.empty() && needs_specs(needs)) {
    const Names outputs = shown_outputs_of(read_netlist(testbench.netlist));
    throw InputError("{}: a netlist needs a limit, such as --spec \"{}<1\"; `yieldbench check` shows its outputs",
                     source.name, outputs.empty() ? "NAME" : outputs.front());
  }
  if (source.corner && source.conditions.empty()) testbench.corners = {*source.corner};
  const bool wants_corners = needs == Needs::specs_and_corners || needs == Needs::specs_and_any_corners;
  if (wants_corners && testbench.corners.empty() && testbench.conditions.empty()) {
    testbench.corners = process_corners_of(read_netlist(testbench.netlist));
    if (testbench.corners.empty() && needs == Needs::specs_and_corners) {
      throw InputError("{}: no .lib card names a process corner such as tt; list its library's sections with --corners",
                       source.name);
    }
  }
  return testbench_settings(testbench);
}

Setting* child_of(Setting& table, std::string_view key) {
  const auto found = std::ranges::find(table.children, key, &Setting::key);
  return found != table.children.end() ? &*found : nullptr;
}

Problem read_source(const ProblemSource& source, Needs needs) {
  const Path file = locate(source.name, built_in_problems(), "problem");
  const bool has_netlist_flags = !source.specs.empty() || !source.corners.empty() || !source.conditions.empty();
  if (has_netlist_flags && file.extension() == ".toml")
    throw InputError("--spec, --corners and --condition are for a netlist; {} has tables for them", file.string());
  Setting root = has_netlist_flags || is_netlist_file(file) ? settings_of_netlist(source, needs) : read_settings(file);
  if (Setting* const model = child_of(root, "model"); model != nullptr && !source.variation.empty()) {
    std::erase_if(model->children, [](const Setting& entry) { return entry.key == "variation"; });
    model->children.push_back({Setting::Kind::text, "variation", "--variation", file.string(), source.variation});
  }
  Problem problem = read_problem(root, file, {}, needs_specs(needs));
  if (needs == Needs::all_outputs || problem.outputs.empty()) {
    for (const std::string& output : kind_of(problem).output_names(problem))
      problem.watch_output(output, problem.model_place);
  }
  if (problem.outputs.empty()) throw InputError("{}: shows no output; name one in a spec", problem.model_place);
  return problem;
}

}  // namespace

Problem at_chosen_setting(Problem problem, const ProblemSource& source) {
  if (source.corner) problem = at_named_corner(problem, *source.corner);
  return source.design.empty() ? problem : at_given_design(problem, source.design);
}

std::vector<Problem> load_benches(const Names& names, const ProblemSource& flags) {
  const Names design = flags.design.empty() ? Names() : split(join(flags.design, ","), ',');
  // For each flag: whether a bench has taken it, and else why the last did not.
  std::map<std::string, std::optional<InputError>> refusals;
  const auto those_accepted = [&](Names given, const std::function<void(const std::string&)>& check) {
    std::erase_if(given, [&](const std::string& flag) {
      try {
        if (names.size() > 1) check(flag);
        refusals[flag].reset();
        return false;
      } catch (const InputError& error) {
        refusals.try_emplace(flag, error);
        return true;
      }
    });
    return given;
  };
  std::vector<Problem> problems;
  for (const std::string& name : names) {
    ProblemSource source = flags;
    source.name = name;
    if (!is_netlist_file(name) && std::ranges::any_of(names, is_netlist_file)) {
      source.specs = source.corners = source.conditions = {};
    } else if (is_netlist_file(name)) {
      source.specs = those_accepted(flags.specs, [&](const std::string& spec) { check_spec_names({name, {spec}}); });
    }
    const Problem problem = read_source(source, Needs::specs_and_any_corners);
    source.design = those_accepted(design, [&](const std::string& value) { at_given_design(problem, {value}); });
    problems.push_back(at_chosen_setting(problem, source));
  }
  for (const auto& [flag, refusal] : refusals) {
    if (refusal) throw InputError(*refusal);
  }
  return problems;
}

Problem load_problem(const ProblemSource& source, Needs needs) {
  return at_chosen_setting(read_source(source, needs), source);
}

}  // namespace yieldbench
