#pragma once

#include "estimators/core/run.h"

namespace yieldbench {

/// How much of a method comes from its authors.
enum class Fidelity { paper, public_code, reconstruction, textbook, own };
std::string describe(Fidelity fidelity);

/// A method's declaration. The help, the option checks, the docs' tables and the contract tests all come from it.
struct Method {
  std::string name;
  std::string summary;
  std::string citation;
  Fidelity fidelity = Fidelity::own;
  std::vector<Option> options;
  /// Where this implementation differs from its source, and why.
  Names departures;
  /// Whether its results depend on LibTorch's version and the kind of CPU.
  bool uses_libtorch = false;
  /// Whether its interval is that of an unbiased estimate, and so should hold the truth 19 times in 20.
  bool is_unbiased = true;
  /// Whether its option `batch` is raised to --jobs for a slow simulator, since its batches would leave workers idle.
  bool batch_follows_jobs = false;
  /// The budget when the user gives none.
  std::int64_t default_budget = 100'000;
  std::function<void(Run&)> run;
};

/// A static object of this type adds a method.
struct RegisterEstimator {
  explicit RegisterEstimator(Method method);
};

/// By name.
const std::map<std::string, Method>& estimators();
/// Throws InputError, with the nearest name.
const Method& find_estimator(const std::string& name);

constexpr std::string_view default_estimator = "audit";

/// Several lists of options, as one.
std::vector<Option> combine(std::initializer_list<std::vector<Option>> lists);

}  // namespace yieldbench
