#pragma once

#include "benchmarks/estimation.h"

namespace yieldbench {

constexpr int study_format = 1;

struct StudyMethod {
  std::string label;
  Request request;
};

/// Every method on every problem, with the same seeds.
struct Study {
  std::vector<Problem> problems;
  std::vector<StudyMethod> methods;
  std::vector<std::uint64_t> seeds;
};

/// Reads a study and its problems, and checks every method and option. Throws InputError.
Study read_study(const Path& file);

}  // namespace yieldbench
