#include "estimators/core/method.h"

#include "support/errors.h"

namespace yieldbench {
namespace {

std::map<std::string, Method>& registry() {
  static std::map<std::string, Method> methods;
  return methods;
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

RegisterEstimator::RegisterEstimator(Method method) {
  const std::string name = method.name;
  if (!registry().emplace(name, std::move(method)).second) throw RunError("two methods are named \"{}\"", name);
}

const std::map<std::string, Method>& estimators() { return registry(); }

const Method& find_estimator(const std::string& name) {
  if (const auto found = registry().find(lower_case(name)); found != registry().end()) return found->second;
  Names names;
  for (const auto& entry : registry()) names.push_back(entry.first);
  throw InputError("there is no method \"{}\"{}", excerpt(name), suggest(name, names));
}

std::vector<Option> combine(std::initializer_list<std::vector<Option>> lists) {
  std::vector<Option> all;
  for (const std::vector<Option>& list : lists) all.insert(all.end(), list.begin(), list.end());
  return all;
}

}  // namespace yieldbench
