#include "problems/files/corners_file.h"

#include <set>
#include "problems/models/model_kind.h"

#include "problems/files/variables_file.h"

namespace yieldbench {
namespace {

/// `lib` and `specs` are ordinary parameters where they are numbers.
bool is_library(const Setting& entry) {
  return entry.key == "lib" && (entry.kind == Setting::Kind::table ||
                                (entry.kind == Setting::Kind::text && !parse_spice_number(entry.value)));
}
bool is_specs(const Setting& entry) { return entry.key == "specs" && entry.kind == Setting::Kind::table; }

Sections read_sections(const Setting& entry, const Problem& problem) {
  if (!kind_of(problem).traits.has_library_sections) {
    entry.refuse("names a .lib section, which only a netlist has");
  }
  if (entry.kind == Setting::Kind::text) return {{"", lower_case(entry.text())}};
  Sections sections;
  for (const Setting& change : entry.table()) sections[lower_case(change.key)] = lower_case(change.text());
  return sections;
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
  if (corners == nullptr) return;
  constexpr std::size_t corner_limit = 1000;
  if (corners->table().size() > corner_limit)
    corners->refuse(fmt::format("is over the limit of {} corners", corner_limit));
  for (const Setting& entry : corners->table()) {
    Corner& corner = problem.corners.emplace_back(Corner{.name = entry.key, .place = entry.place});
    for (const Setting& value : entry.table()) {
      if (is_library(value)) {
        corner.sections = read_sections(value, problem);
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
