#include "problems/files/problem_file.h"

#include <set>

#include "problems/files/corners_file.h"
#include "problems/files/variables_file.h"
#include "problems/models/model_kind.h"
#include "problems/ngspice/random_parameters.h"

namespace yieldbench {
namespace {

void read_formulas(const Setting& table, Problem& problem) {
  std::vector<Formula> formulas;
  for (const Setting& entry : table.table()) {
    require_identifier(entry);
    formulas.push_back({entry.key, entry.kind == Setting::Kind::number ? entry.value : entry.text(), entry.place});
  }
  problem.model = std::move(formulas);
}

void read_command(const Setting& list, const Path& folder, Problem& problem) {
  if (list.kind != Setting::Kind::array || list.children.empty()) {
    list.refuse(R"(must list the program and its arguments, such as ["./simulate", "-q"]; no shell is used)");
  }
  Command command{.folder = folder};
  for (const Setting& argument : list.children) command.arguments.push_back(argument.text());
  problem.model = std::move(command);
}

Path existing_file(const Setting& name, const Path& folder) {
  Path file = folder / name.text();
  std::error_code error;
  if (!std::filesystem::is_regular_file(file, error)) name.refuse(fmt::format("names no file: {}", file.string()));
  return file;
}

void read_model(const Setting& table, const Path& folder, Problem& problem) {
  const Names kinds{"netlist", "command", "twin", "formulas"};
  Names keys{"on_error", "timeout", "variation"};
  keys.insert(keys.end(), kinds.begin(), kinds.end());
  table.allow_only(keys);
  const Setting* source = nullptr;
  for (const Setting& entry : table.children) {
    if (!find_name(kinds, entry.key)) continue;
    if (source != nullptr) entry.refuse(fmt::format("stands beside model.{}; give exactly one", source->key));
    source = &entry;
  }
  if (source == nullptr) table.refuse("needs one of " + join(kinds, ", "));

  if (const Setting* variation = table.find("variation"); variation != nullptr && source->key != "netlist")
    variation->refuse("chooses among a netlist's draws, and this model is no netlist");

  problem.model_place = source->place;
  if (source->key == "formulas") read_formulas(*source, problem);
  if (source->key == "command") read_command(*source, folder, problem);
  if (source->key == "netlist" || source->key == "twin") problem.files.push_back(existing_file(*source, folder));
  if (source->key == "netlist") problem.model = read_netlist(problem.files.back());
  if (source->key == "twin") problem.model = read_twin(problem.files.back());
  if (const Setting* timeout = table.find("timeout")) problem.timeout_seconds = timeout->positive();
  if (const Setting* policy = table.find("on_error")) {
    problem.on_error = static_cast<ErrorPolicy>(policy->choice({"fail", "pass", "abort"}));
  }
}

/// A variable that the file does not list keeps the distribution that the twin was fitted to.
void adopt_twin_inputs(const Twin& twin, Problem& problem) {
  const Names names = problem.variable_names();
  const std::set<std::string> listed(names.begin(), names.end());
  for (const TwinInput& input : twin.inputs) {
    if (!listed.contains(input.name)) problem.variables.push_back({input.name, input.fitted, problem.model_place});
  }
  if (problem.dimension() > variable_limit)
    throw InputError("{}: the twin is over the limit of {} variables", problem.model_place, variable_limit);
}

void read_specs(const Setting& table, Problem& problem) {
  if (table.table().empty()) table.refuse("is empty: give at least one, such as delay = { max = 70e-12 }");
  for (const Setting& entry : table.children) {
    entry.allow_only({"min", "max"});
    const Setting* const min = entry.find("min");
    const Setting* const max = entry.find("max");
    if (min == nullptr && max == nullptr) entry.refuse("needs min, max or both");
    if (min != nullptr && max != nullptr && min->number() > max->number()) max->refuse("must not be less than min");
    const auto output = static_cast<int>(problem.outputs.size());
    problem.outputs.push_back({entry.key, entry.place});
    if (min != nullptr) problem.limits.push_back({output, min->number(), false});
    if (max != nullptr) problem.limits.push_back({output, max->number(), true});
  }
}

/// Likewise its corners and its design, if the file has none.
void adopt_twin_settings(const Twin& twin, Problem& problem) {
  if (problem.design.empty()) problem.design = twin.design;
  if (!problem.corners.empty()) return;
  for (const TwinCorner& corner : twin.corners)
    problem.corners.push_back({corner.name, problem.model_place, corner.parameters});
}

Variation read_variation(const Setting& file) {
  const Setting* const chosen = file.at("model").find("variation");
  return chosen != nullptr ? static_cast<Variation>(chosen->choice(variation_names())) : Variation::all;
}

/// A draw that only some corners have is a variable of all, without effect in the others.
void share_variables(const std::vector<std::shared_ptr<NetlistVariant>>& variants) {
  std::vector<Variable> all;
  std::map<std::string, std::size_t> positions;
  for (const auto& variant : variants) {
    for (const Variable& variable : variant->variables) {
      if (positions.try_emplace(variable.name, all.size()).second) all.push_back(variable);
    }
  }
  for (const auto& variant : variants) {
    for (const Variable& own : std::exchange(variant->variables, all)) variant->variables[positions[own.name]] = own;
  }
}

/// Reads the netlist once for each choice of sections and of parameters, and takes out its own distributions.
void read_netlist_variants(Problem& problem, Variation variation) {
  const bool has_sections =
      std::ranges::any_of(problem.corners, [](const Corner& corner) { return !corner.sections.empty(); });
  if (!has_sections && (problem.corners.empty() || !needs_expansion(std::get<Netlist>(problem.model))))
    return adopt_random_parameters(problem, variation);
  std::map<std::pair<Sections, std::set<std::string>>, std::shared_ptr<NetlistVariant>> known;
  std::vector<std::shared_ptr<NetlistVariant>> variants;
  std::set<Sections> hashed;
  for (Corner& corner : problem.corners) {
    std::set<std::string> parameters;
    for (const Parameter& parameter : corner.parameters) parameters.insert(parameter.name);
    auto& variant = known[{corner.sections, parameters}];
    if (!variant) {
      Problem own{.variables = problem.variables, .corners = {corner}, .design = problem.design};
      try {
        own.model = read_netlist(problem.files.back(), corner.sections);
        if (has_sections && hashed.insert(corner.sections).second)
          problem.hash = fmt::format("{:016x}", hash_text(problem.hash, fingerprint_of_model_files(own)));
        adopt_random_parameters(own, variation);
      } catch (const InputError& error) {
        throw InputError("{}: corner {}: {}", corner.place, excerpt(corner.name), error.what());
      }
      variant = std::make_shared<NetlistVariant>(NetlistVariant{std::get<Netlist>(own.model), own.variables});
      variants.push_back(variant);
    }
    corner.variant = variant;
  }
  share_variables(variants);
  problem.model = problem.corners[0].variant->netlist;
  problem.variables = problem.corners[0].variant->variables;
}

/// Comments, layout, encoding and the spelling of numbers do not count.
std::uint64_t hash_setting(const Setting& setting, std::uint64_t hash) {
  const std::optional<double> number = parse_spice_number(setting.value);
  const std::string value = number ? fmt::to_string(*number) : setting.value;
  hash = hash_text(fmt::format("{}={}(", setting.key, setting.key == "dist" ? lower_case(value) : value), hash);
  for (const Setting& child : setting.children) hash = hash_setting(child, hash);
  return hash_text(")", hash);
}

std::string hash_problem(const Setting& file, const Problem& problem) {
  std::uint64_t hash = fingerprint_of_model_files(problem);
  for (const char* key : {"variables", "correlation", "model", "specs", "corners", "design", "conditions"}) {
    if (const Setting* part = file.find(key)) hash = hash_setting(*part, hash);
  }
  return fmt::format("{:016x}", hash);
}

}  // namespace

Problem read_problem(const Path& file) { return read_problem(read_settings(file), file); }

Problem read_problem(const Setting& root, const Path& file, Callback callback, bool needs_specs) {
  root.check_format(problem_format);
  root.allow_only({"name", "description", "format", "variables", "model", "specs", "reference", "corners", "conditions",
                   "design", "correlation"});
  Problem problem{.name = file.stem().string(), .files = {file}};
  if (const Setting* name = root.find("name")) problem.name = name->text();
  if (const Setting* description = root.find("description")) problem.description = description->text();
  if (const Setting* variables = root.find("variables")) read_variables(*variables, problem);
  if (callback) {
    problem.model = std::move(callback);
  } else {
    read_model(root.at("model"), file.parent_path(), problem);
  }
  read_settings_tables(root, problem);
  // Before the netlist's own distributions are taken out of it.
  problem.hash = hash_problem(root, problem);
  if (std::holds_alternative<Netlist>(problem.model)) {
    const Index listed = problem.dimension();
    read_netlist_variants(problem, read_variation(root));
    if (problem.dimension() > listed)
      problem.hash = fmt::format("{:016x}", hash_text(problem.hash + join(problem.variable_names(), " ")));
    if (const auto& netlist = std::get<Netlist>(problem.model); problem.variables.empty()) {
      if (!places_of_randomness(netlist).empty()) refuse_draws_during_run(netlist, "the");
      throw InputError(
          "{}: has no variables, as no draw such as agauss() in {} has an effect. Switch on the kit's mismatch or "
          "process variation, or give a problem file a [variables] table",
          file.string(), problem.files.back().string());
    }
  }
  if (const Twin* twin = std::get_if<Twin>(&problem.model)) {
    adopt_twin_inputs(*twin, problem);
    adopt_twin_settings(*twin, problem);
  }
  if (problem.variables.empty()) root.refuse("has no variables: add a [variables] table");
  if (const Setting* correlation = root.find("correlation")) read_correlation(*correlation, problem);
  const Setting* const specs = root.find("specs");
  if (needs_specs || (specs != nullptr && !specs->table().empty())) read_specs(root.at("specs"), problem);
  read_corner_limits(root, problem);
  if (const Setting* reference = root.find("reference")) read_references(*reference, problem);
  if (!problem.corners.empty()) {
    problem.limits = problem.corners[0].limits;
    problem.reference = problem.corners[0].reference;
  }
  kind_of(problem).check_names(problem);
  for (Index k = 1; k < std::ssize(problem.corners); ++k) kind_of(problem).check_names(problem.at_corner(k));
  return problem;
}

}  // namespace yieldbench
