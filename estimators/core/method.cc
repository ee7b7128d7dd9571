#include "estimators/core/method.h"

#include <set>

#include "estimators/core/hosted_method.h"
#include "support/errors.h"

namespace yieldbench {
namespace {

std::map<std::string, Method>& registry(Task task) {
  static std::map<Task, std::map<std::string, Method>> methods;
  return methods[task];
}

}  // namespace

std::string describe(Fidelity fidelity) {
  switch (fidelity) {
    case Fidelity::paper: return "follows the paper";
    case Fidelity::public_code: return "follows public code";
    case Fidelity::reconstruction: return "our reconstruction";
    case Fidelity::textbook: return "textbook method";
    case Fidelity::own: break;
  }
  return "our own";
}

const Names& task_names() {
  static const Names names{"estimate", "corners", "optimize", "regress"};
  return names;
}

RegisterMethod::RegisterMethod(Method method, std::source_location place) {
  method.source_file = place.file_name();
  const std::string name = method.name;
  auto& others = registry(method.task());
  if (!others.emplace(name, std::move(method)).second) throw RunError("two methods are named \"{}\"", name);
}

void define_hosted_method(Method method) {
  static std::set<std::pair<Task, std::string>> hosted;
  const std::string name = method.name;
  auto& others = registry(method.task());
  if (name.empty() || name != lower_case(name))
    throw InputError("a method needs a name in lower case, not \"{}\"", name);
  if (others.contains(name) && !hosted.contains({method.task(), name}))
    throw InputError("\"{}\" is a built-in method", name);
  hosted.emplace(method.task(), name);
  others.insert_or_assign(name, std::move(method));
}

const std::map<std::string, Method>& methods_for(Task task) { return registry(task); }

const Method& find_method(Task task, const std::string& name) {
  if (const auto found = registry(task).find(lower_case(name)); found != registry(task).end()) return found->second;
  Names names;
  for (const auto& entry : registry(task)) names.push_back(entry.first);
  throw InputError("there is no method \"{}\" for {}{}", excerpt(name), name_of(task), suggest(name, names));
}

std::vector<Option> combine(std::initializer_list<std::vector<Option>> lists) {
  std::vector<Option> all;
  for (const std::vector<Option>& list : lists) all.insert(all.end(), list.begin(), list.end());
  return all;
}

}  // namespace yieldbench
