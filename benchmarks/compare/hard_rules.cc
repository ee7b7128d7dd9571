#include "benchmarks/compare/hard_rules.h"

#include "benchmarks/study/scoring.h"

namespace yieldbench {
namespace {

/// The rates that some runs gave as `converged`, at one corner or for a whole problem.
struct Answers {
  std::vector<Estimate> before, after;
  std::optional<Reference> reference;
};

std::map<std::string, Answers> answers_in(const RunsCompared& row) {
  std::map<std::string, Answers> by_corner;
  for (const auto& [runs, side] : {std::pair{&row.before, &Answers::before}, {&row.after, &Answers::after}}) {
    for (const Record* run : *runs) {
      std::vector<CornerResult> results = run->corners;
      if (run->task == Task::estimate) results.push_back({"", run->estimate, run->status, 0, run->reference});
      for (const CornerResult& result : results) {
        Answers& answers = by_corner[result.name];
        answers.reference = result.reference;
        if (result.status == Status::converged) (answers.*side).push_back(result.estimate);
      }
    }
  }
  return by_corner;
}

/// The size of each answer's error in ln P, or 0 if its own standard error allows for that. Without a reference, the
/// earlier answers' median stands in.
Vector unexplained_errors(const Answers& answers, const std::vector<Estimate>& estimates) {
  constexpr double standard_errors = 5;
  Vector earlier(answers.before.size()), errors = Vector::Zero(std::ssize(estimates));
  for (Index i = 0; i < earlier.size(); ++i) earlier[i] = answers.before[i].p_fail;
  const double truth = answers.reference ? answers.reference->p_fail : median(earlier);
  for (Index i = 0; i < errors.size() && truth > 0; ++i) {
    const Estimate& estimate = estimates[i];
    // A corner's figure of merit may be that of its yield, so the interval gives the error.
    const double own = std::log(estimate.ci95.high / estimate.p_fail) / 2;
    const double error = std::abs(std::log(estimate.p_fail / truth));
    if (error > standard_errors * std::hypot(own, answers.reference ? answers.reference->std_error / truth : own))
      errors[i] = error;
  }
  return errors;
}

/// Whether some seed gives what it gave before, so that the change has left the draws alone.
bool has_same_draws(const RunsCompared& row) {
  return std::ranges::any_of(row.after, [&](const Record* now) {
    const auto old = std::ranges::find(row.before, now->seed, &Record::seed);
    return old != row.before.end() && now->estimate.p_fail > 0 && (*old)->estimate.p_fail == now->estimate.p_fail;
  });
}

/// A method that is sometimes far off will be so on other draws too. So an error is new only if it is well beyond all
/// that the method made before, and one or two such prove a change only if they are huge or the draws are the same.
void find_new_errors(const std::vector<const RunsCompared*>& rows, Comparison& comparison) {
  constexpr double least_factor = 2, huge_factor = 10, beyond_earlier = 1.5;
  constexpr Index too_many = 3;
  double limit = std::log(least_factor);
  for (const RunsCompared* row : rows) {
    for (const auto& entry : answers_in(*row)) {
      for (const double error : unexplained_errors(entry.second, entry.second.before))
        limit = std::max(limit, beyond_earlier * error);
    }
  }
  std::vector<Difference> found;
  Index total = 0;
  bool is_proven = false;
  for (const RunsCompared* row : rows) {
    for (const auto& [corner, answers] : answers_in(*row)) {
      const Vector errors = unexplained_errors(answers, answers.after);
      const Index count = (errors.array() > limit).count();
      if (count == 0) continue;
      total += count;
      is_proven = is_proven || errors.maxCoeff() > std::log(huge_factor) || has_same_draws(*row);
      found.push_back(broken_rule(corner.empty() ? row->subject : fmt::format("{} at {}", row->subject, corner),
                                  answers.reference ? "converged and far off" : "converged and far from before", 0,
                                  count));
    }
  }
  for (const Difference& one : found) {
    if (is_proven || total >= too_many) {
      comparison.differences.push_back(one);
    } else {
      comparison.warnings.push_back(
          fmt::format("{} has a run that is {}. Compare the same seeds, or more, to see whether that is new.",
                      one.subject, one.measure));
    }
  }
}

}  // namespace

void apply_hard_rules(const std::vector<RunsCompared>& rows, Comparison& comparison) {
  const auto crashes_in = [](const auto& runs) { return std::ranges::count(runs, Status::error, &Record::status); };
  std::map<std::string, std::vector<const RunsCompared*>> by_method;
  for (const RunsCompared& row : rows) {
    if (row.after.size() < row.before.size())
      comparison.differences.push_back(broken_rule(row.subject, "runs", row.before.size(), row.after.size()));
    if (crashes_in(row.after) > 0)
      comparison.differences.push_back(
          broken_rule(row.subject, "crashes", crashes_in(row.before), crashes_in(row.after)));
    if (!row.before.empty()) by_method[row.before.front()->method].push_back(&row);
  }
  for (const auto& entry : by_method) find_new_errors(entry.second, comparison);
}

}  // namespace yieldbench
