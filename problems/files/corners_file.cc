#include "problems/files/corners_file.h"

#include <set>

#include "problems/files/testbench.h"
#include "problems/files/variables_file.h"
#include "problems/models/model_kind.h"

namespace yieldbench {
namespace {

constexpr std::size_t corner_limit = 1000;

/// `lib` and `specs` are ordinary parameters where they are numbers.
bool is_library(const Setting& entry) {
  return entry.key == "lib" && (entry.kind == Setting::Kind::table ||
                                (entry.kind == Setting::Kind::text && !parse_spice_number(entry.value)));
}
bool is_specs(const Setting& entry) { return entry.key == "specs" && entry.kind == Setting::Kind::table; }

void read_sections(const Setting& entry, const Problem& problem, Corner& corner) {
  if (!kind_of(problem).traits.has_library_sections) entry.refuse("names a .lib section, which only a netlist has");
  Names chosen;
  for (const Setting& change : entry.kind == Setting::Kind::text ? std::vector{entry} : entry.table()) {
    corner.sections[entry.kind == Setting::Kind::text ? "" : lower_case(change.key)] = lower_case(change.text());
    chosen.push_back(change.text());
  }
  corner.library = join(chosen, "+");
}

using ParameterReader = std::function<Parameter(const Setting& entry, double value)>;

/// Adds one value of a condition to a corner, and to its name.
void apply_condition(Setting value, const Setting& condition, const Problem& problem, const ParameterReader& parameter,
                     Corner& corner) {
  value.key = condition.key;
  if (!corner.name.empty()) corner.name += ',';
  if (!is_library(value)) {
    corner.parameters.push_back(parameter(condition, value.number()));
    corner.name += fmt::format("{}={:.9g}", condition.key, value.number());
    return;
  }
  read_sections(value, problem, corner);
  corner.name += corner.library;
  if (const auto* const netlist = std::get_if<Netlist>(&problem.model); netlist && value.kind == Setting::Kind::text) {
    if (Sections sections = process_sections(*netlist, corner.library); !sections.empty())
      corner.sections = std::move(sections);
  }
}

/// Every combination, with the last condition changing fastest.
std::vector<Corner> combine_conditions(const Setting& table, const Problem& problem, const ParameterReader& parameter) {
  if (table.table().empty()) table.refuse("is empty: list at least one, such as temp = [-40, 27, 125]");
  std::vector<Corner> corners{{.place = table.place}};
  for (const Setting& condition : table.table()) {
    const std::vector<Setting> values =
        condition.kind == Setting::Kind::array ? condition.array() : std::vector{condition};
    if (values.empty()) condition.refuse("lists no value");
    if (corners.size() * values.size() > corner_limit)
      condition.refuse(fmt::format("takes the combinations over the limit of {} corners", corner_limit));
    std::set<std::string> names;
    for (const Corner& shorter : std::exchange(corners, {})) {
      for (const Setting& value : values) {
        apply_condition(value, condition, problem, parameter, corners.emplace_back(shorter));
        if (!names.insert(corners.back().name).second) condition.refuse("lists a value twice");
      }
    }
  }
  return corners;
}

Reference read_rate(const Setting& table, const std::string& source) {
  Reference reference{.p_fail = table.at("p_fail").number(), .source = source};
  if (reference.p_fail < 0 || reference.p_fail > 1) table.at("p_fail").refuse("must be from 0 to 1");
  if (const Setting* error = table.find("std_error")) {
    reference.std_error = error->number();
    if (reference.std_error < 0) error->refuse("must not be negative");
  }
  return reference;
}

Optimum read_optimum(const Setting& table, const Problem& problem, const std::string& source) {
  table.allow_only({"design", "p_fail", "std_error", "map"});
  if (problem.design.empty()) table.refuse("needs a [design] table");
  Optimum optimum{Vector(problem.design.size()), read_rate(table, source)};
  for (Index i = 0; i < optimum.design.size(); ++i)
    optimum.design[i] = table.at("design").at(problem.design[i].nominal.name).number();
  if (table.find("map") == nullptr) return optimum;
  for (const Setting& row : table.at("map").array()) {
    Matrix values(1, row.array().size());
    if (optimum.map.rows() > 0 && values.cols() != optimum.map.cols())
      row.refuse("is not as long as the rows before it");
    for (Index i = 0; i < values.size(); ++i) values(i) = row.children[i].number();
    append_rows(optimum.map, values);
  }
  return optimum;
}

void override_limit(const Setting& spec, const Setting& side, const Problem& problem, Corner& corner) {
  const std::optional<std::size_t> output = find_name(problem.output_names(), spec.key);
  if (!output) spec.refuse("is not one of the specs" + suggest(spec.key, problem.output_names()));
  const auto limit = std::ranges::find_if(corner.limits, [&](const Limit& one) {
    return one.output == static_cast<int>(*output) && one.is_upper == (side.key == "max");
  });
  if (limit == corner.limits.end()) side.refuse("can only replace a limit that [specs] has");
  limit->bound = side.number();
}

}  // namespace

void read_settings_tables(const Setting& file, Problem& problem) {
  const Names variables = problem.variable_names();
  std::set<std::string> taken(variables.begin(), variables.end());
  const auto parameter = [&](const Setting& entry, double value) -> Parameter {
    require_identifier(entry);
    if (taken.contains(entry.key) || problem.counts.contains(entry.key)) {
      entry.refuse("has the name of a variable or a design parameter");
    }
    return {entry.key, value, entry.place};
  };
  if (const Setting* design = file.find("design")) {
    for (const Setting& entry : design->table()) {
      entry.allow_only({"min", "max", "nominal"});
      const double min = entry.at("min").number(), max = entry.at("max").number();
      if (min >= max) entry.at("max").refuse("must be greater than min");
      const Setting* const given = entry.find("nominal");
      const double nominal = given == nullptr ? std::midpoint(min, max) : given->number();
      if (nominal < min || nominal > max) entry.at("nominal").refuse("must lie between min and max");
      problem.design.push_back({parameter(entry, nominal), min, max});
      taken.insert(entry.key);
    }
  }
  const Setting* const corners = file.find("corners");
  if (const Setting* conditions = file.find("conditions")) {
    if (corners != nullptr) conditions->refuse("stands beside [corners]; give only one of them");
    problem.corners = combine_conditions(*conditions, problem, parameter);
  }
  if (corners == nullptr) return;
  if (corners->table().size() > corner_limit)
    corners->refuse(fmt::format("is over the limit of {} corners", corner_limit));
  for (const Setting& entry : corners->table()) {
    Corner& corner = problem.corners.emplace_back(Corner{.name = entry.key, .place = entry.place});
    for (const Setting& value : entry.table()) {
      if (is_library(value)) {
        read_sections(value, problem, corner);
      } else if (!is_specs(value)) {
        corner.parameters.push_back(parameter(value, value.number()));
      }
    }
  }
}

void read_corner_limits(const Setting& file, Problem& problem) {
  for (Corner& corner : problem.corners) {
    corner.limits = problem.limits;
    const Setting* const specs =
        file.find("corners") != nullptr ? file.at("corners").at(corner.name).find("specs") : nullptr;
    if (specs == nullptr || !is_specs(*specs)) continue;
    for (const Setting& spec : specs->table()) {
      spec.allow_only({"min", "max"});
      for (const Setting& side : spec.table()) override_limit(spec, side, problem, corner);
    }
    for (std::size_t k = 1; k < corner.limits.size(); ++k) {
      const Limit &low = corner.limits[k - 1], &high = corner.limits[k];
      if (low.output == high.output && low.bound > high.bound) specs->refuse("leaves a max below its min");
    }
  }
}

void read_references(const Setting& table, Problem& problem) {
  table.allow_only({"p_fail", "std_error", "source", "corners", "optimum"});
  const std::string source = table.find("source") != nullptr ? table.at("source").text() : "";
  const Setting* const corners = table.find("corners");
  if (const Setting* optimum = table.find("optimum")) problem.optimum = read_optimum(*optimum, problem, source);
  if ((corners == nullptr && !problem.optimum) || table.find("p_fail") != nullptr)
    problem.reference = read_rate(table, source);
  if (!problem.corners.empty()) problem.corners.front().reference = problem.reference;
  if (corners == nullptr) return;
  for (const Setting& entry : corners->table()) {
    const std::optional<std::size_t> index = find_name(problem.corner_names(), entry.key);
    if (!index) entry.refuse("is not one of the corners" + suggest(entry.key, problem.corner_names()));
    entry.allow_only({"p_fail", "std_error"});
    problem.corners[*index].reference = read_rate(entry, source);
  }
}

}  // namespace yieldbench
