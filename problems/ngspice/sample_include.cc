#include "problems/ngspice/sample_include.h"

#include "problems/models/external_model.h"
#include "problems/netlist/expansion.h"
#include "problems/ngspice/random_parameters.h"
#include "problems/ngspice/sources.h"

namespace yieldbench {
namespace {

/// Sets one number of a device or its model. `area` is the transistor's w l in this sample, or NaN for another device.
std::string commands_for(const Expansion::Use& use, double nominal, double value, double area) {
  const Names words = split_words(use.alter_command);
  std::string absolute = fmt::format("{} = {}\n", use.alter_command, value);
  if (std::isnan(area)) return absolute;
  // Pelgrom's law: mismatch falls as the root of the area.
  const std::string ratio = fmt::format("let yb_ratio = {1} / (@{0}[w] * @{0}[l])\n", words[1], area);
  const auto shift = [&](const std::string& key) {
    return fmt::format("let yb_value = @{0}[{1}] + ({2}) * {3}\nalter {0} {1} = yb_value\n", words[1], key,
                       value - nominal, use.device.empty() ? "1" : "sqrt(yb_ratio)");
  };
  if (words[0] == "alter") return ratio + shift(words[2]);
  // A resized transistor may be in another bin of its model, whose values are not known here.
  return fmt::format("{}if abs(yb_ratio - 1) < 1e-4\n{}else\n{}end\n", ratio, absolute,
                     words[2] == "vth0" && !use.device.empty()
                         ? shift("delvto")
                         : fmt::format("echo Note: {} was resized so its {} stays nominal\n", words[1], words[2]));
}

/// Each transistor's w l as ngspice has it, after any scale factor.
std::map<std::string, double> areas_of(const Problem& problem, const Names& transistors) {
  Problem probe = problem;
  probe.outputs.clear();
  probe.limits.clear();
  auto& netlist = std::get<Netlist>(probe.model);
  netlist.control = {{"op"}};
  for (const std::string& name : transistors) {
    const std::string vector = fmt::format("yb_area{}", probe.outputs.size());
    netlist.control.push_back({fmt::format("let {1} = @{0}[w] * @{0}[l]", name, vector)});
    probe.watch_output(vector, problem.model_place);
  }
  std::map<std::string, double> areas;
  if (transistors.empty()) return areas;
  const Matrix values =
      open_model(probe, probe.nominal_parameters(), Device::cpu(), {.jobs = 1, .needs_nominal_value = false})
          ->outputs(Samples::Zero(1, problem.dimension()));
  for (Index k = 0; k < values.cols(); ++k) areas[transistors[k]] = values(k);
  return areas;
}

/// Nothing if a number moves that no command can set.
std::optional<std::string> draw_commands(const Problem& problem, const Names& names, const Vector& inputs) {
  const Expansion& expansion = *std::get<Netlist>(problem.model).expansion;
  Vector undrawn = inputs;
  const Matrix nominal_inputs = problem.values_of(Samples::Zero(1, problem.dimension()));
  for (Index i = 0; i < problem.dimension(); ++i) {
    if (problem.variables[i].is_drawn) undrawn[i] = nominal_inputs(i);
  }
  const std::vector<double> nominal = expansion.evaluate(names, undrawn), values = expansion.evaluate(names, inputs);
  std::vector<Expansion::Use> moved = expansion.uses;
  std::erase_if(moved, [&](const Expansion::Use& use) { return values[use.node] == nominal[use.node]; });
  Names transistors;
  for (const Expansion::Use& use : moved) {
    if (use.alter_command.empty()) return std::nullopt;
    const std::string element = split_words(use.alter_command)[1];
    if (element.starts_with('m') && !find_name(transistors, element)) transistors.push_back(element);
  }
  const std::map<std::string, double> areas = areas_of(problem, transistors);
  std::string commands;
  for (const Expansion::Use& use : moved) {
    const auto area = areas.find(split_words(use.alter_command)[1]);
    commands +=
        commands_for(use, nominal[use.node], values[use.node], area != areas.end() ? area->second : not_a_number);
  }
  return commands;
}

/// The same sample of the netlist with the design written in, so that each transistor has one bin of its model.
/// Nothing if the draws cannot be matched.
std::optional<std::pair<Problem, Samples>> with_fixed_design(const Problem& problem, const Samples& normals) {
  Problem fixed = problem;
  fixed.model = read_netlist(std::get<Netlist>(problem.model).file,
                             problem.corners.empty() ? Sections() : problem.corners[0].sections);
  make_sources_settable(fixed);
  for (const DesignRange& range : std::exchange(fixed.design, {})) {
    std::get<Netlist>(fixed.model)
        .cards.push_back({fmt::format(".param {}={}", range.nominal.name, range.nominal.value), range.nominal.place});
  }
  std::erase_if(fixed.variables, [](const Variable& variable) { return variable.is_drawn; });
  adopt_random_parameters(fixed, Variation::all);
  // A draw whose spread depends on an input has this ending.
  const auto stem = [](const std::string& name) { return replace_all(name, "_draw", ""); };
  std::map<std::string, float> values;
  for (Index i = 0; i < problem.dimension(); ++i) {
    if (normals(i) != 0) values[stem(problem.variables[i].name)] = normals(i);
  }
  Samples sample = Samples::Zero(1, fixed.dimension());
  for (Index i = 0; i < sample.size(); ++i) {
    if (const auto found = values.extract(stem(fixed.variables[i].name))) sample(i) = found.mapped();
  }
  return values.empty() ? std::optional(std::pair(fixed, sample)) : std::nullopt;
}

}  // namespace

std::string sample_as_include(const Problem& problem, const Samples& normals) {
  if (!problem.design.empty()) {
    const auto fixed = with_fixed_design(problem, normals);
    return fixed ? sample_as_include(fixed->first, fixed->second) : "";
  }
  const auto& netlist = std::get<Netlist>(problem.model);
  const Parameters parameters = problem.nominal_parameters();
  const Names names = input_names(problem, parameters);
  const Vector inputs = input_values(problem, parameters, normals).row(0);
  std::string cards = "* Include this file after your .param lines and before your .control block.\n", commands;
  for (const LibraryCall& call : problem.corners.empty() || problem.corners[0].sections.empty()
                                     ? std::vector<LibraryCall>()
                                     : netlist.library_calls) {
    cards += fmt::format("* Your .lib line for {} must name the section {}.\n", excerpt(call.file.filename().string()),
                         call.section);
  }
  for (Index i = 0; i < std::ssize(names); ++i) {
    if (i < problem.dimension() && problem.variables[i].is_drawn) continue;
    const std::string name = lower_case(names[i]);
    if (find_name(netlist.set_sources, name)) {
      commands += fmt::format("alter {} dc = {}\n", name, inputs[i]);
    } else {
      cards += name == "temp" ? fmt::format(".temp {}\n", inputs[i]) : fmt::format(".param {}={}\n", name, inputs[i]);
    }
  }
  if (netlist.expansion) {
    const std::optional<std::string> draws = draw_commands(problem, names, inputs);
    if (!draws) return "";
    commands += *draws;
    cards +=
        "* These keep ngspice from drawing.\n.func agauss(a, b, c) {(a)}\n.func gauss(a, b, c) {(a)}\n"
        ".func aunif(a, b) {(a)}\n.func unif(a, b) {(a)}\n";
  }
  return commands.empty() ? cards : fmt::format("{}.control\n{}.endc\n", cards, commands);
}

}  // namespace yieldbench
