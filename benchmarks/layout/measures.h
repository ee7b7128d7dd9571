#pragma once

#include <span>

#include "benchmarks/layout/layout.h"
#include "benchmarks/report/table.h"
#include "benchmarks/study/scoring.h"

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
/// The measure of single runs that stands for one of all runs in a test, such as `run_error` for `error`.
std::string measure_of_runs(const std::string& measure);
/// Whether it is the share of the runs of which something is true.
bool is_share_of_runs(const std::string& measure);
/// A number in that measure's usual form.
Cell measure_cell(const std::string& measure, double value);

/// The paper's own figure. Both forms of a method share it.
std::optional<Cell> published_figure(const Layout& layout, const Question& question);

/// The stored runs, by problem and method.
class Findings {
 public:
  explicit Findings(std::span<const ProblemScores> problems);

  /// Null if there is no such run.
  const Score* find(const std::string& problem, const std::string& method) const;
  Names problems() const;
  Names methods_on(const std::string& problem) const;
  /// A number, or the reason why there is none.
  Cell answer(const Question& question) const;
  /// Each run's own value, by seed. Empty for a measure that single runs do not have.
  Vector answer_by_run(const Question& question) const;
  /// The quartiles of the runs around a median, and otherwise the answer's 95% interval. NaN where there is none.
  Interval range_of(const Question& question) const;
  /// The label of that method as printed, or nothing if it has no such runs on that problem.
  std::string printed_form(const Question& question) const;

 private:
  std::map<std::pair<std::string, std::string>, const Score*> scores_;
};

}  // namespace yieldbench
