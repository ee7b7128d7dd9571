#pragma once

#include <source_location>

#include "estimators/core/run.h"

namespace yieldbench {

class CornerRun;
class DesignRun;
struct RegressionRun;

/// The first three are also commands. `regress` compares surrogates, in studies alone.
enum class Task { estimate, corners, optimize, regress };
const Names& task_names();
inline const std::string& name_of(Task task) { return task_names()[static_cast<int>(task)]; }

/// How much of a method comes from its authors.
enum class Fidelity { paper, public_code, reconstruction, textbook, own };
std::string describe(Fidelity fidelity);

/// A method's declaration. The help, the option checks, the docs' tables and the contract tests all come from it.
struct Method {
  using Estimator = std::function<void(Run&)>;
  using CornerEstimator = std::function<void(CornerRun&)>;
  using Optimizer = std::function<void(DesignRun&)>;
  using Regressor = std::function<void(RegressionRun&)>;
  /// What it takes decides the method's task.
  using Body = std::variant<Estimator, CornerEstimator, Optimizer, Regressor>;

  std::string name;
  std::string summary;
  /// For BibTeX, in the form `A. Uthor and B. Uthor, "Title", Venue, 2020`. A last part `; after TEXT` says whose
  /// description the code follows.
  std::string citation;
  Fidelity fidelity = Fidelity::own;
  std::vector<Option> options;
  /// Where this implementation differs from its source, and why.
  Names departures;
  /// Whether its results depend on LibTorch's version and the kind of CPU.
  bool uses_libtorch = false;
  /// Whether its interval is that of an unbiased estimate, and so should hold the truth 19 times in 20.
  bool is_unbiased = true;
  /// Whether its option `batch` is worth raising for many slow simulators. The command line then suggests that.
  bool batch_follows_jobs = false;
  /// The budget when the user gives none.
  std::int64_t default_budget = 100'000;
  Body run;
  /// The file that registered it, as the compiler named that. Null for a method in Python.
  const char* source_file = nullptr;

  Task task() const { return static_cast<Task>(run.index()); }
};

/// A static object of this type adds a method.
struct RegisterMethod {
  explicit RegisterMethod(Method method, std::source_location place = std::source_location::current());
};
using RegisterEstimator = RegisterMethod;

/// By name.
const std::map<std::string, Method>& methods_for(Task task);
/// Throws InputError, with the nearest name.
const Method& find_method(Task task, const std::string& name);

inline const std::map<std::string, Method>& estimators() { return methods_for(Task::estimate); }
inline const Method& find_estimator(const std::string& name) { return find_method(Task::estimate, name); }

/// Of every task.
constexpr std::string_view default_estimator = "audit";

/// Several lists of options, as one.
std::vector<Option> combine(std::initializer_list<std::vector<Option>> lists);

}  // namespace yieldbench
