#pragma once

#include "analyses/estimation.h"
#include "benchmarks/layout/layout.h"

namespace yieldbench {

constexpr int study_format = 1;

struct StudyMethod {
  std::string label;
  Request request;
  bool is_guest = false;
};

/// The label of one of the methods that a list of values stands for.
inline std::string swept_label(const std::string& label, const std::string& option, const std::string& value) {
  return label + ' ' + option + '=' + value;
}

/// One method on one problem, by their positions in the study.
struct Pairing {
  int problem = 0;
  int method = 0;
  std::vector<std::uint64_t> seeds;
  bool is_in_quick_run = true;
};

struct Study {
  std::vector<Problem> problems;
  std::vector<StudyMethod> methods;
  /// Each once, however many parts of the study ask for it.
  std::vector<Pairing> pairings;
  /// Of those of its files that have exhibits or claims.
  std::vector<Layout> layouts;
};

/// At `full` size, a method whose profile is `paper-steps` has `paper`, there are at least ten seeds, and each file's
/// table [full] applies.
enum class StudySize { written, full };

/// Reads a study and its problems, and checks every method and option. Throws InputError.
Study read_study(const Path& file, StudySize size = StudySize::written);
/// The same from settings that stand for `file`, and may name the `known` problems.
Study read_study(const Setting& root, const Path& file, const std::vector<Problem>& known = {},
                 StudySize size = StudySize::written);

/// Keeps the first seeds of each pairing.
void keep_seeds(Study& study, Index count);
/// Keeps a twentieth of each pairing's seeds, or one, and the problems that each file's table [quick] leaves.
/// Marks the layouts as those of a quick run.
void make_quick(Study& study);
/// Keeps the problems, and the methods, that are named; all of a kind if none of it is. Throws InputError.
void keep_only(Study& study, const Names& lists);

}  // namespace yieldbench
