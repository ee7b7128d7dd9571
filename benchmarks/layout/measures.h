#pragma once

#include <span>

#include "benchmarks/layout/layout.h"
#include "benchmarks/report/table.h"
#include "benchmarks/scoring.h"

namespace yieldbench {

/// One number that a table or a claim asks for.
struct Question {
  std::string problem, method, corner, measure;
  std::string priced_by, baseline;
  double after = 0;

  /// In a problem's name, {corner} stands for the corner.
  static Question about(const Entry& problem, const Entry& method, const std::string& corner, std::string measure);
};

/// Each measure of a run also comes with .spread, .least, .most and .median in place of its mean.
const Names& measure_names();
std::string measure_title(const std::string& measure);
/// A number in that measure's usual form.
Cell measure_cell(const std::string& measure, double value);

/// The stored runs, by problem and method.
class Findings {
 public:
  explicit Findings(std::span<const ProblemScores> problems);

  /// Null if there is no such run.
  const Score* find(const std::string& problem, const std::string& method) const;
  Names methods_on(const std::string& problem) const;
  /// A number, or the reason why there is none.
  Cell answer(const Question& question) const;

 private:
  std::map<std::pair<std::string, std::string>, const Score*> scores_;
};

}  // namespace yieldbench
