#include "benchmarks/study.h"

#include <algorithm>

#include "problems/catalogue.h"
#include "problems/problem_file.h"

namespace yieldbench {
namespace {

constexpr std::int64_t seed_count_limit = 100'000;

const std::vector<Setting>& entries_of(const Setting& list) {
  if (list.array().empty()) list.refuse("is empty");
  return list.children;
}

/// Runs `read`, and puts the place in front of its complaint.
template <class Read>
auto at_place(const Setting& setting, Read read) {
  try {
    return read();
  } catch (const InputError& error) {
    throw InputError("{}: {}", setting.place, error.what());
  }
}

/// Takes `fom` and `max_sims`, which a study and each of its methods may set. False for any other key.
bool read_stopping_rule(const Setting& setting, Request& request) {
  if (setting.key == "fom") request.fom = setting.positive();
  if (setting.key == "max_sims") request.max_sims = setting.integer(1, largest_budget);
  return setting.key == "fom" || setting.key == "max_sims";
}

StudyMethod read_method(const Setting& entry, Request request) {
  const bool is_table = entry.kind == Setting::Kind::table;
  const std::string& name = (is_table ? entry.at("name") : entry).text();
  const Method& method = *at_place(entry, [&] { return &find_method(request.task, name); });
  request.method = method.name;
  std::string label = method.name;
  for (const Setting& setting : entry.children) {
    if (setting.key == "label") {
      label = setting.text();
    } else if (setting.key != "name" && !read_stopping_rule(setting, request)) {
      request.options.push_back({setting.key, setting.value, setting.place});
    }
  }
  std::ignore = Options(method.name, method.options, request.options);
  return {label, request};
}

std::vector<std::uint64_t> read_seeds(const Setting* setting) {
  std::vector<std::uint64_t> seeds;
  if (setting == nullptr || setting->kind != Setting::Kind::array) {
    seeds.resize(setting == nullptr ? 10 : setting->integer(1, seed_count_limit));
    std::iota(seeds.begin(), seeds.end(), 1);
    return seeds;
  }
  for (const Setting& entry : entries_of(*setting)) {
    const std::uint64_t seed = entry.integer(0, std::int64_t{1} << 53);
    if (std::ranges::count(seeds, seed) > 0) entry.refuse("repeats a seed");
    seeds.push_back(seed);
  }
  return seeds;
}

}  // namespace

Study read_study(const Path& file) {
  const Setting root = read_settings(file);
  root.check_format(study_format);
  root.allow_only({"format", "name", "description", "task", "problems", "methods", "seeds", "max_sims", "fom"});
  Request defaults{.is_judged = true};
  if (const Setting* task = root.find("task")) defaults.task = static_cast<Task>(task->choice(task_names()));
  for (const Setting& setting : root.children) read_stopping_rule(setting, defaults);

  Study study{.seeds = read_seeds(root.find("seeds"))};
  for (const Setting& entry : entries_of(root.at("methods"))) {
    StudyMethod method = read_method(entry, defaults);
    if (std::ranges::count(study.methods, method.label, &StudyMethod::label) > 0) {
      entry.refuse(fmt::format("is a second \"{}\"; give it a label of its own", excerpt(method.label)));
    }
    study.methods.push_back(std::move(method));
  }
  const Catalogue catalogue = built_in_problems();
  for (const Setting& entry : entries_of(root.at("problems"))) {
    const std::string& name = entry.text();
    Problem problem =
        read_problem(at_place(entry, [&] { return locate(name, catalogue, "problem", file.parent_path()); }));
    if (std::ranges::count(study.problems, problem.name, &Problem::name) > 0) {
      entry.refuse(
          fmt::format("is a second problem named \"{}\"; give its file another name key", excerpt(problem.name)));
    }
    at_place(entry, [&] { return blank_record(problem, study.methods.front().request); });
    study.problems.push_back(std::move(problem));
  }
  return study;
}

}  // namespace yieldbench
