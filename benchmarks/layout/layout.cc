#include "benchmarks/layout/layout.h"

#include <algorithm>

#include "benchmarks/layout/measures.h"
#include "benchmarks/records/result_folder.h"

namespace yieldbench {
namespace {

constexpr int published_format = 1;
const Names axis_keys{"problems", "methods", "corners", "steps", "measures"};
const std::string stored_folder = "layout", published_suffix = ".published";

/// A file beside a stored layout says which flag of `run` its runs were made with.
const std::array<std::pair<std::string, bool Layout::*>, 2> size_flags{
    {{"quick", &Layout::is_quick}, {"full", &Layout::is_full}}};

std::string text_or_empty(const Setting& table, const char* key) {
  return table.find(key) != nullptr ? table.at(key).text() : "";
}

Entry read_entry(const Setting& setting) {
  if (setting.kind == Setting::Kind::number) return {setting.value, setting.value, setting.place};
  if (setting.kind != Setting::Kind::table) return {setting.text(), setting.text(), setting.place};
  setting.allow_only({"name", "label", "problem", "priced_by", "ranks_as"});
  const std::string& name = setting.at("name").text();
  return {name,
          setting.find("label") != nullptr ? setting.at("label").text() : name,
          setting.place,
          text_or_empty(setting, "problem"),
          text_or_empty(setting, "priced_by"),
          text_or_empty(setting, "ranks_as")};
}

/// From the first of the tables that has the key.
Entries read_entries(const std::string& key, std::initializer_list<const Setting*> tables) {
  Entries entries;
  for (const Setting* table : tables) {
    if (table->find(key) == nullptr) continue;
    for (const Setting& setting : table->at(key).array()) entries.push_back(read_entry(setting));
    break;
  }
  return entries;
}

void check_measure(const std::string& name, const std::string& place) {
  if (std::ranges::count(measure_names(), name) == 0)
    throw InputError("{}: there is no measure \"{}\"{}", place, excerpt(name), suggest(name, measure_names()));
}

void check_exhibit(const Exhibit& exhibit, const Setting& table) {
  const auto is_safe = [](char character) { return is_name_character(character) || character == '-'; };
  if (exhibit.id.empty() || !std::ranges::all_of(exhibit.id, is_safe))
    table.at("id").refuse("names files, so it may hold only letters, digits, - and _");
  using enum Exhibit::Plot;
  const bool has_table = exhibit.plot != convergence && exhibit.plot != leaderboard;
  for (const Axis axis : {problem_axis, method_axis, measure_axis}) {
    if (exhibit.axes[axis].empty() && (axis != measure_axis || has_table)) table.refuse("needs " + axis_keys[axis]);
  }
  for (const Entry& measure : exhibit.axes[measure_axis]) check_measure(measure.name, measure.place);
  for (const Axis axis : exhibit.rows) {
    if (exhibit.axes[axis].empty() || std::ranges::count(exhibit.rows, axis) > 1)
      table.refuse(fmt::format("has {} as rows, so it must list them, and name them once", axis_keys[axis]));
  }
  if (exhibit.sweep.empty() != exhibit.axes[step_axis].empty() || (exhibit.plot == curve && exhibit.sweep.empty()))
    table.refuse("needs both sweep and steps");
  if ((exhibit.plot == curve || exhibit.plot == bars) && exhibit.axes[measure_axis].size() > 1)
    table.refuse("can plot only one measure");
}

Exhibit read_exhibit(const Setting& table, const Setting& paper) {
  Names keys{"id", "title", "note", "rows", "plot", "sweep", "baseline", "after", "change"};
  keys.insert(keys.end(), axis_keys.begin(), axis_keys.end());
  table.allow_only(keys);
  Exhibit exhibit{.id = table.at("id").text(),
                  .title = table.at("title").text(),
                  .note = text_or_empty(table, "note"),
                  .sweep = text_or_empty(table, "sweep"),
                  .baseline = text_or_empty(table, "baseline")};
  for (int axis = 0; axis < axis_count; ++axis) exhibit.axes[axis] = read_entries(axis_keys[axis], {&table, &paper});
  if (const Setting* rows = table.find("rows")) {
    for (const Setting& axis : rows->array()) exhibit.rows.push_back(static_cast<Axis>(axis.choice(axis_keys)));
  }
  if (exhibit.rows.empty()) exhibit.rows = {method_axis};
  if (const Setting* plot = table.find("plot"))
    exhibit.plot = static_cast<Exhibit::Plot>(plot->choice({"none", "bars", "curve", "convergence", "leaderboard"}));
  if (const Setting* after = table.find("after")) exhibit.after = after->positive();
  if (const Setting* change = table.find("change")) exhibit.shows_change = change->flag();
  check_exhibit(exhibit, table);
  return exhibit;
}

Claim read_claim(const Setting& table, const Setting& paper) {
  if (const Setting* reason = table.find("untested")) {
    table.allow_only({"text", "untested"});
    return {.text = table.at("text").text(), .untested = reason->text()};
  }
  table.allow_only({"text", "problems", "corners", "method", "measure", "below", "by", "at_least", "at_most",
                    "must_be_right", "headline", "untested", "again"});
  Claim claim{.text = table.at("text").text(),
              .problems = read_entries("problems", {&table, &paper}),
              .corners = read_entries("corners", {&table}),
              .rivals = read_entries("below", {&table}),
              .measure = table.at("measure").text()};
  check_measure(claim.measure, table.at("measure").place);
  if (claim.problems.empty()) table.refuse("needs problems");
  const bool is_ranking = std::ranges::none_of(claim.problems, &std::string::empty, &Entry::ranks_as);
  claim.methods = is_ranking ? read_entries("methods", {&paper}) : Entries{read_entry(table.at("method"))};
  if (claim.methods.empty()) table.refuse("is about a ranking, so [paper] needs methods");
  if (const Setting* by = table.find("by")) claim.by = by->positive();
  if (const Setting* bound = table.find("at_least")) claim.at_least = bound->number();
  if (const Setting* bound = table.find("at_most")) claim.at_most = bound->number();
  if (const Setting* flag = table.find("must_be_right")) claim.must_be_right = flag->flag();
  if (const Setting* headline = table.find("headline")) claim.headline = headline->text();
  if (const Setting* again = table.find("again"); again != nullptr && again->flag()) {
    claim.again_on = read_entries("again_on", {&paper});
    if (claim.again_on.empty()) again->refuse("needs problems under again_on in [paper]");
  }
  if (claim.rivals.empty() && !claim.at_least && !claim.at_most) table.refuse("needs below, at_least or at_most");
  return claim;
}

void read_published(const Path& file, Layout& layout) {
  const Setting root = read_settings(file);
  root.check_format(published_format);
  root.allow_only({"format", "source", "figures"});
  layout.source = root.at("source").text();
  layout.published_text = read_text(file, 8 * mebibyte);
  for (const Setting& block : root.at("figures").array()) {
    block.allow_only({"from", "problem", "corner", "measures", "methods"});
    const std::vector<Setting>& measures = block.at("measures").array();
    for (const Setting& method : block.at("methods").table()) {
      if (method.array().size() != measures.size()) method.refuse("must have a value for each measure");
      for (std::size_t i = 0; i < measures.size(); ++i) {
        check_measure(measures[i].text(), measures[i].place);
        if (method.children[i].value.empty()) continue;
        layout.published.try_emplace(
            {block.at("problem").text(), method.key, text_or_empty(block, "corner"), measures[i].text()},
            method.children[i]);
      }
    }
  }
}

Layout read_layout(const Path& file, bool is_stored) {
  const Setting root = read_settings(file), no_paper;
  const Setting& paper = root.find("paper") != nullptr ? root.at("paper") : no_paper;
  paper.allow_only({"title", "note", "order", "published", "problems", "methods", "measures", "again_on"});
  Layout layout{.name = file.stem(), .title = text_or_empty(paper, "title"), .note = text_or_empty(paper, "note")};
  if (layout.title.empty()) layout.title = layout.name;
  if (const Setting* order = paper.find("order")) layout.order = order->number();
  layout.text = read_text(file, 8 * mebibyte);
  std::error_code absent;
  for (const auto& [flag, is_set] : size_flags)
    layout.*is_set = is_stored && std::filesystem::exists(file.parent_path() / (layout.name + '.' + flag), absent);
  const auto tables = [&](const char* key) {
    return root.find(key) != nullptr ? root.at(key).array() : no_paper.children;
  };
  for (const Setting& table : tables("exhibit")) {
    layout.exhibits.push_back(read_exhibit(table, paper));
    const std::string& id = layout.exhibits.back().id;
    if (id == "claims" || std::ranges::count(layout.exhibits, id, &Exhibit::id) > 1) table.at("id").refuse("is taken");
  }
  for (const Setting& table : tables("claim")) layout.claims.push_back(read_claim(table, paper));
  if (const Setting* published = paper.find("published")) {
    const Path figures = file.parent_path() / (is_stored ? layout.name + published_suffix : published->text());
    if (std::error_code error; !std::filesystem::is_regular_file(figures, error))
      published->refuse("names no file: " + figures.string());
    read_published(figures, layout);
  }
  return layout;
}

std::vector<Path> sorted_entries(const Path& folder) {
  std::vector<Path> paths;
  std::error_code not_a_folder;
  for (const auto& entry : std::filesystem::directory_iterator(folder, not_a_folder)) paths.push_back(entry.path());
  std::ranges::sort(paths);
  return paths;
}

}  // namespace

Layout read_layout(const Path& study_file) { return read_layout(study_file, false); }

void check_names(const Layout& layout, const Names& problems, const Names& methods) {
  const auto require = [](const std::string& name, const Entry& entry, const Names& known,
                          const std::string& sweep = "") {
    const auto fits = [&](const std::string& one) {
      return one == name || (!sweep.empty() && one.starts_with(fmt::format("{} {}=", name, sweep)));
    };
    if (!name.empty() && std::ranges::none_of(known, fits))
      throw InputError("{}: the study has no runs of \"{}\"{}", entry.place, excerpt(name), suggest(name, known));
  };
  const auto check = [&](const Entries& on, const Entries& of, const Entries& corners, const std::string& sweep) {
    for (const Entry& method : of) require(method.name, method, methods, sweep);
    for (const Entry& corner : corners.empty() ? Entries(1) : corners) {
      for (const Entry& method : of) require(replace_all(method.problem, "{corner}", corner.name), method, problems);
      for (const Entry& problem : on) {
        for (const std::string& name : {problem.name, problem.priced_by, problem.ranks_as})
          require(replace_all(name, "{corner}", corner.name), problem, problems);
      }
    }
  };
  for (const Exhibit& one : layout.exhibits)
    check(one.axes[problem_axis], one.axes[method_axis], one.axes[corner_axis], one.sweep);
  for (const Claim& claim : layout.claims) {
    for (const Entries* of : {&claim.methods, &claim.rivals}) {
      check(claim.problems, *of, claim.corners, "");
      if (!claim.again_on.empty()) check(claim.again_on, *of, {}, "");
    }
  }
}

void store_layouts(const std::vector<Layout>& layouts, const Path& folder) {
  for (const Layout& layout : layouts) {
    if (!layout.published_text.empty())
      write_file(folder / stored_folder / (layout.name + published_suffix), layout.published_text);
    write_file(folder / stored_folder / (layout.name + ".toml"), layout.text);
    for (const auto& [flag, is_set] : size_flags) {
      const Path marker = folder / stored_folder / (layout.name + '.' + flag);
      if (layout.*is_set) write_file(marker, fmt::format("These runs were made with --{}.\n", flag));
      if (std::error_code absent; !(layout.*is_set)) std::filesystem::remove(marker, absent);
    }
  }
}

std::vector<Layout> stored_layouts(const Path& folder) {
  std::vector<Layout> layouts;
  for (const Path& source : has_runs(folder) ? std::vector{folder} : sorted_entries(folder)) {
    for (const Path& file : sorted_entries(source / stored_folder)) {
      if (file.extension() == ".toml" && std::ranges::count(layouts, file.stem().string(), &Layout::name) == 0)
        layouts.push_back(read_layout(file, true));
    }
  }
  std::ranges::stable_sort(layouts, {}, &Layout::order);
  return layouts;
}

}  // namespace yieldbench
