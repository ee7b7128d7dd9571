#include "benchmarks/study/study.h"

#include <algorithm>
#include <set>

#include "problems/catalogue.h"
#include "problems/files/problem_file.h"

namespace yieldbench {
namespace {

constexpr std::int64_t seed_count_limit = 100'000;
constexpr std::size_t seeds_at_full_size = 10;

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

/// Takes what a study, a group of runs and a method may all set. False for any other key.
bool read_terms(const Setting& setting, Request& request) {
  if (setting.key == "fom") request.fom = setting.positive();
  if (setting.key == "max_sims") request.max_sims = setting.integer(1, largest_budget);
  if (setting.key == "jitter") {
    request.jitter = setting.number();
    if (request.jitter < 0 || request.jitter >= 1) setting.refuse("must be at least 0 and under 1");
  }
  return setting.key == "fom" || setting.key == "max_sims" || setting.key == "jitter";
}

void apply(const Setting& setting, Request& request) {
  if (!read_terms(setting, request)) request.options.push_back({setting.key, setting.value, setting.place});
}

/// One method or, where options are lists, one for each of their values.
std::vector<StudyMethod> read_methods(const Setting& entry, Request request) {
  const bool is_table = entry.kind == Setting::Kind::table;
  const std::string& name = (is_table ? entry.at("name") : entry).text();
  request.method = at_place(entry, [&] { return find_method(request.task, name).name; });
  const Setting* const label = is_table ? entry.find("label") : nullptr;
  std::vector<StudyMethod> methods{{label != nullptr ? label->text() : request.method, request}};
  for (const Setting& setting : entry.children) {
    if (setting.key == "name" || setting.key == "label") continue;
    const bool is_swept = setting.kind == Setting::Kind::array;
    std::vector<StudyMethod> swept;
    for (const StudyMethod& method : methods) {
      for (Setting value : is_swept ? entries_of(setting) : std::vector{setting}) {
        value.key = setting.key;
        apply(value, swept.emplace_back(method).request);
        if (is_swept) swept.back().label = swept_label(method.label, value.key, value.value);
      }
    }
    methods = std::move(swept);
  }
  for (const StudyMethod& method : methods) std::ignore = options_in_force(method.request);
  return methods;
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

/// With the corner or corners that the entry chooses, and named after them.
Problem narrowed(Problem problem, const Setting& entry) {
  if (entry.kind != Setting::Kind::table) return problem;
  entry.allow_only({"name", "label", "corner", "corners"});
  const Setting *const one = entry.find("corner"), *const several = entry.find("corners");
  if (one != nullptr && several != nullptr) several->refuse("stands beside corner; give one of them");
  if (one != nullptr || several != nullptr) {
    Indices corners;
    for (const Setting& name : one != nullptr ? std::vector{*one} : entries_of(*several)) {
      const std::string& text = name.text();
      corners.push_back(at_place(name, [&] { return problem.find_corner(text); }));
      if (std::ranges::count(corners, corners.back()) > 1) name.refuse("repeats a corner");
    }
    problem = problem.at_corners(corners);
    problem.name += '@' + join(problem.corner_names(), "+");
  }
  if (const Setting* label = entry.find("label")) problem.name = label->text();
  return problem;
}

void raise_to_full_size(Request& request, const Setting* budget) {
  for (GivenOption& option : request.options) {
    if (option.name == "profile" && lower_case(option.value) == "paper-steps") option.value = "paper";
  }
  // Monte Carlo is what the others are measured by, so it runs until it converges.
  if (budget != nullptr && request.task == Task::estimate)
    request.max_sims = request.method == "mc" ? largest_budget : budget->integer(1, largest_budget);
}

class StudyReader {
 public:
  explicit StudyReader(const std::vector<Problem>& known) : known_(known) {}

  void read(const Setting& root, const Path& file, StudySize size) {
    root.check_format(study_format);
    Names keys{"format",  "name",  "description", "include", "runs",  "paper",
               "exhibit", "claim", "full",        "quick",   "guests"};
    keys.insert(keys.end(), group_keys.begin(), group_keys.end());
    root.allow_only(keys);
    if (!read_files_.insert(std::filesystem::weakly_canonical(file)).second) return;
    const Setting *const included = root.find("include"), *const groups = root.find("runs");
    const Setting* const full = root.find("full");
    if (full != nullptr) full->allow_only({"max_sims", "include"});
    read_included(included, file, size);
    if (groups == nullptr && (included == nullptr || root.find("problems") != nullptr))
      read_group(root, root, file, size);
    for (const Setting& group : groups != nullptr ? entries_of(*groups) : std::vector<Setting>()) {
      group.allow_only(group_keys);
      read_group(group, root, file, size);
    }
    if (size == StudySize::full && full != nullptr) read_included(full->find("include"), file, StudySize::written);
    if (const Setting* guests = root.find("guests")) {
      for (const Setting& entry : entries_of(*guests)) add_guest(entry);
    }
    if (root.find("exhibit") != nullptr || root.find("claim") != nullptr) add_layout(root, file, size);
  }

  Study take() { return std::move(study_); }

 private:
  inline static const Names group_keys{"task", "problems", "methods", "seeds", "max_sims", "fom", "jitter"};

  void read_included(const Setting* list, const Path& file, StudySize size) {
    for (const Setting& entry : list != nullptr ? entries_of(*list) : std::vector<Setting>()) {
      const std::string& name = entry.text();
      const Path other = at_place(entry, [&] { return locate(name, built_in_studies(), "study", file.parent_path()); });
      read(read_settings(other), other, size);
    }
  }

  /// It runs wherever the default method does in a task that it knows, on the same terms and seeds.
  void add_guest(const Setting& entry) {
    const std::string& name = (entry.kind == Setting::Kind::table ? entry.at("name") : entry).text();
    const std::vector<Pairing> hosts = study_.pairings;
    const std::size_t runs_before = runs_;
    for (const Pairing& pairing : hosts) {
      StudyMethod host = study_.methods[pairing.method];
      if (!host.label.starts_with(default_estimator) || !methods_for(host.request.task).contains(name)) continue;
      host.request.max_sims = blank_record(study_.problems[pairing.problem], host.request).max_sims;
      host.request.options.clear();
      for (StudyMethod guest : read_methods(entry, host.request)) {
        guest.label += host.label.substr(default_estimator.size());
        guest.is_guest = true;
        const auto is_taken = [&](const StudyMethod& other) { return other.label == guest.label && !other.is_guest; };
        if (std::ranges::any_of(study_.methods, is_taken))
          entry.refuse("is in the study already; give it a label of its own");
        pair(pairing.problem, guest, pairing.seeds, entry, pairing.is_in_quick_run);
      }
    }
    if (runs_ > runs_before) return;
    at_place(entry, [&] { return find_estimator(name).name; });
    entry.refuse(fmt::format("has nothing to join, as the study has no runs of {} in its task", default_estimator));
  }

  void add_layout(const Setting& root, const Path& file, StudySize size) {
    Layout layout = read_layout(file);
    layout.is_full = size == StudySize::full;
    if (std::ranges::count(study_.layouts, layout.name, &Layout::name) > 0)
      root.refuse("has the name of another with exhibits, whose tables it would overwrite");
    Names problems, methods;
    for (const Problem& problem : study_.problems) problems.push_back(problem.name);
    for (const StudyMethod& method : study_.methods) methods.push_back(method.label);
    check_names(layout, problems, methods);
    study_.layouts.push_back(std::move(layout));
  }

  /// Every method on every problem. What the group does not say, the file's top level does.
  void read_group(const Setting& group, const Setting& root, const Path& file, StudySize size) {
    const auto own = [&](const char* key) { return group.find(key) != nullptr ? group.find(key) : root.find(key); };
    const auto list = [&](const char* key) { return entries_of(own(key) != nullptr ? *own(key) : group.at(key)); };
    Request terms{.is_judged = true, .starts_from_store = false};
    if (const Setting* task = own("task")) terms.task = static_cast<Task>(task->choice(task_names()));
    for (const char* key : {"fom", "max_sims", "jitter"}) {
      if (const Setting* setting = own(key)) read_terms(*setting, terms);
    }
    std::vector<std::uint64_t> seeds = read_seeds(own("seeds"));
    while (size == StudySize::full && seeds.size() < seeds_at_full_size) seeds.push_back(std::ranges::max(seeds) + 1);
    const Setting* const full_budget = root.find("full") != nullptr ? root.at("full").find("max_sims") : nullptr;
    std::vector<std::pair<StudyMethod, Setting>> methods;
    std::set<std::string> labels, names;
    for (const Setting& entry : list("methods")) {
      for (StudyMethod& method : read_methods(entry, terms)) {
        if (!labels.insert(method.label).second)
          entry.refuse(fmt::format("is a second \"{}\"; give it a label of its own", excerpt(method.label)));
        if (size == StudySize::full) raise_to_full_size(method.request, full_budget);
        methods.emplace_back(std::move(method), entry);
      }
    }
    const Setting* const quick = root.find("quick");
    if (quick != nullptr) quick->allow_only({"one_problem_in"});
    const std::int64_t stride = quick != nullptr ? quick->at("one_problem_in").integer(1, 1000) : 1;
    for (const Setting& entry : list("problems")) {
      const bool is_in_quick_run = std::ssize(names) % stride == 0;
      const int problem = add_problem(entry, file, terms.task, names);
      at_place(entry, [&] { return blank_record(study_.problems[problem], methods.front().first.request); });
      for (const auto& [method, place] : methods) pair(problem, method, seeds, place, is_in_quick_run);
    }
  }

  int add_problem(const Setting& entry, const Path& file, Task task, std::set<std::string>& in_group) {
    const std::string& name = (entry.kind == Setting::Kind::table ? entry.at("name") : entry).text();
    const auto known = std::ranges::find(known_, name, &Problem::name);
    const auto find_file = [&] { return locate(name, catalogue_, "problem", file.parent_path()); };
    Problem problem = narrowed(known != known_.end() ? *known : read_problem(at_place(entry, find_file)), entry);
    const auto index = std::ranges::find(study_.problems, problem.name, &Problem::name) - study_.problems.begin();
    const bool is_new = index == std::ssize(study_.problems);
    if (!in_group.insert(problem.name).second || (!is_new && study_.problems[index].hash != problem.hash))
      entry.refuse(fmt::format("is a second problem named \"{}\"; give it a label", excerpt(problem.name)));
    if (!is_new && tasks_[index] != task)
      entry.refuse(fmt::format("is also used for the task {}; give it a label", name_of(tasks_[index])));
    if (is_new) {
      study_.problems.push_back(std::move(problem));
      tasks_.push_back(task);
    }
    return static_cast<int>(index);
  }

  void pair(int problem, const StudyMethod& method, const std::vector<std::uint64_t>& seeds, const Setting& place,
            bool is_in_quick_run) {
    const Record wanted = blank_record(study_.problems[problem], method.request);
    const auto is_same = [&](const StudyMethod& other) {
      return other.label == method.label && other.request.task == method.request.task &&
             blank_record(study_.problems[problem], other.request).same_settings(wanted);
    };
    const auto index = static_cast<int>(std::ranges::find_if(study_.methods, is_same) - study_.methods.begin());
    if (index == std::ssize(study_.methods)) study_.methods.push_back(method);
    auto pairing = std::ranges::find_if(study_.pairings, [&](const Pairing& other) {
      return other.problem == problem && study_.methods[other.method].label == method.label;
    });
    if (pairing == study_.pairings.end()) pairing = study_.pairings.insert(pairing, {problem, index, {}, false});
    pairing->is_in_quick_run |= is_in_quick_run;
    if (pairing->method != index) {
      place.refuse(fmt::format("is \"{}\" on {} again, with other settings; give it a label of its own",
                               excerpt(method.label), excerpt(wanted.problem)));
    }
    constexpr std::size_t most_runs = 1'000'000;  // their records take about 2 GB
    runs_ += seeds.size();
    if (runs_ > most_runs) place.refuse(fmt::format("takes the study over its limit of {} runs", most_runs));
    std::set<std::uint64_t> present(pairing->seeds.begin(), pairing->seeds.end());
    std::ranges::copy_if(seeds, std::back_inserter(pairing->seeds), [&](auto seed) { return !present.contains(seed); });
  }

  const std::vector<Problem>& known_;
  const Catalogue catalogue_ = built_in_problems();
  std::set<Path> read_files_;
  /// Of each problem.
  std::vector<Task> tasks_;
  Study study_;
  std::size_t runs_ = 0;
};

}  // namespace

Study read_study(const Path& file, StudySize size) { return read_study(read_settings(file), file, {}, size); }

Study read_study(const Setting& root, const Path& file, const std::vector<Problem>& known, StudySize size) {
  StudyReader reader(known);
  reader.read(root, file, size);
  Study study = reader.take();
  if (study.pairings.empty()) root.refuse("has no runs");
  return study;
}

void keep_seeds(Study& study, Index count) {
  for (Pairing& pairing : study.pairings) pairing.seeds.resize(std::min(count, std::ssize(pairing.seeds)));
}

void make_quick(Study& study) {
  std::erase_if(study.pairings, [](const Pairing& pairing) { return !pairing.is_in_quick_run; });
  for (Pairing& pairing : study.pairings) pairing.seeds.resize(std::max<std::size_t>(1, pairing.seeds.size() / 20));
  for (Layout& layout : study.layouts) layout.is_quick = true;
}

void keep_only(Study& study, const Names& lists) {
  // A label such as "ota-current 100k" also answers to its first word.
  const auto first_word = [](const Problem& problem) { return problem.name.substr(0, problem.name.find(' ')); };
  Names choices;
  for (const Problem& problem : study.problems) choices.insert(choices.end(), {problem.name, first_word(problem)});
  for (const StudyMethod& method : study.methods) choices.insert(choices.end(), {method.label, method.request.method});
  Names names;
  for (const std::string& list : lists) {
    // A name may hold commas itself, so the longest that the study has is taken.
    const Names parts = split(list, ',');
    for (auto first = parts.begin(), last = first; first != parts.end(); first = last) {
      for (last = parts.end(); last > first && std::ranges::count(choices, join({first, last}, ",")) == 0;) --last;
      if (last == first)
        throw InputError("--only: the study has no problem or method \"{}\"{}", excerpt(*first),
                         suggest(*first, choices));
      names.push_back(join({first, last}, ","));
    }
  }
  const auto is_named = [&](const std::string& name) { return std::ranges::count(names, name) > 0; };
  const auto is_chosen = [&](const StudyMethod& one) { return is_named(one.label) || is_named(one.request.method); };
  const auto is_wanted = [&](const Problem& one) { return is_named(one.name) || is_named(first_word(one)); };
  const bool names_problems = std::ranges::any_of(study.problems, is_wanted);
  const bool names_methods = std::ranges::any_of(study.methods, is_chosen);
  std::erase_if(study.pairings, [&](const Pairing& pairing) {
    return (names_problems && !is_wanted(study.problems[pairing.problem])) ||
           (names_methods && !is_chosen(study.methods[pairing.method]));
  });
  if (study.pairings.empty()) throw InputError("--only: the study runs none of those methods on those problems");
}

}  // namespace yieldbench
