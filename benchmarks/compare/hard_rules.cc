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

double worst_earlier_error(const Answers& answers) {
  return answers.before.empty() ? 0 : unexplained_errors(answers, answers.before).maxCoeff();
}

double crashes_in(const std::vector<const Record*>& runs) {
  return static_cast<double>(std::ranges::count(runs, Status::error, &Record::status));
}

}  // namespace

std::vector<Difference> broken_rules(const std::vector<RunsCompared>& rows) {
  // A method that is sometimes far off will be so on other seeds too. An error is new if it is a factor of 3, and well
  // beyond all that the method made before, on any problem.
  const double least_error = std::log(3), beyond_earlier = 1.5;
  std::map<std::string, double> worst_of_method;
  for (const RunsCompared& row : rows) {
    double& worst = worst_of_method[row.before.front()->method];
    for (const auto& entry : answers_in(row)) worst = std::max(worst, worst_earlier_error(entry.second));
  }
  std::vector<Difference> broken;
  for (const RunsCompared& row : rows) {
    if (row.after.size() < row.before.size())
      broken.push_back(broken_rule(row.subject, "runs", row.before.size(), row.after.size()));
    if (crashes_in(row.after) > 0)
      broken.push_back(broken_rule(row.subject, "crashes", crashes_in(row.before), crashes_in(row.after)));
    const double limit = std::max(least_error, beyond_earlier * worst_of_method.at(row.before.front()->method));
    for (const auto& [corner, answers] : answers_in(row)) {
      const Index far_off = (unexplained_errors(answers, answers.after).array() > limit).count();
      if (far_off == 0) continue;
      broken.push_back(broken_rule(corner.empty() ? row.subject : fmt::format("{} at {}", row.subject, corner),
                                   answers.reference ? "converged and far off" : "converged and far from before", 0,
                                   far_off));
    }
  }
  return broken;
}

}  // namespace yieldbench
