#include "benchmarks/study/scoring.h"

#include <algorithm>

namespace yieldbench {
namespace {

void fill(Score& score) {
  std::ranges::sort(score.runs, {}, &Record::seed);
  const Eigen::ArrayXd estimates = each_run(score, [](const Record& run) { return run.estimate.p_fail; });
  const Eigen::ArrayXd simulations = each_run(score, [](const Record& run) { return run.simulations; });
  score.mean_estimate = estimates.mean();
  score.mean_simulations = simulations.mean();
  score.median_simulations = median(simulations);
  score.not_converged = each_run(score, [](const Record& run) { return run.status != Status::converged; }).sum();
  score.mean_seconds = each_run(score, [](const Record& run) { return run.seconds.total(); }).mean();

  const Record& first = *score.runs.front();
  const double truth = reference_of(first) ? reference_of(first)->p_fail : score.mean_estimate;
  score.capped = each_run(score, is_capped).sum();
  const double solved = each_run(score, [](const Record& run) { return !is_wrong(run) && !is_capped(run); }).mean();
  if (truth > 0 && solved >= 0.5)
    score.speed_up = solved * monte_carlo_cost(truth, first.target_fom) / score.mean_simulations;
  if (!reference_of(first)) return;
  score.wrong = each_run(score, is_wrong).sum();
  score.intervals_held = each_run(score, interval_holds).sum();
  if (truth == 0) return;
  score.error_of_mean = std::abs(score.mean_estimate / truth - 1);
  score.rmse = std::sqrt((estimates / truth - 1).square().mean());
}

}  // namespace

const std::optional<Reference>& reference_of(const Record& run) {
  return run.corners.size() == 1 ? run.corners.front().reference : run.reference;
}

double relative_error(const Record& run) {
  return reference_of(run) ? std::abs(run.estimate.p_fail / reference_of(run)->p_fail - 1) : not_a_number;
}

bool is_wrong(const Record& run) {
  const std::optional<Reference>& truth = reference_of(run);
  return truth && std::abs(run.estimate.p_fail - truth->p_fail) > wrong_beyond * truth->p_fail;
}

TracePoint estimate_after(const Record& run, double simulations) {
  if (static_cast<double>(run.simulations) <= simulations)
    return {run.simulations, run.estimate.p_fail, run.estimate.fom};
  TracePoint last{0, 0, infinity};
  for (const TracePoint& point : run.trace) {
    if (static_cast<double>(point.simulations) <= simulations) last = point;
  }
  return last;
}

bool is_capped(const Record& run) {
  // A method stops short of its budget where that cannot pay for its next step.
  const bool has_spent_budget = 20 * run.simulations >= 19 * run.max_sims;
  if (run.task == Task::optimize) return has_spent_budget;
  return run.status == Status::budget || (has_spent_budget && run.status != Status::converged);
}

double judged_rate(const Record& run) {
  if (!run.design) return not_a_number;
  return run.design->judged ? run.design->judged->estimate.p_fail : 1;
}

double over_optimum(const Record& run) {
  return run.design && run.design->optimum ? judged_rate(run) / run.design->optimum->rate.p_fail : not_a_number;
}

double optimality_over_cost(const Score& score) {
  return (1 - each_run(score, judged_rate).mean()) / score.mean_simulations;
}

bool holds(const Interval& interval, double truth) {
  return interval.contains(truth) && interval.high - interval.low < 1;
}

bool interval_holds(const Record& run) {
  return reference_of(run) && holds(run.estimate.ci95, reference_of(run)->p_fail);
}

YieldErrors yield_errors(const Record& run) {
  YieldErrors sums;
  double counted = 0;
  for (const CornerResult& corner : run.corners) {
    if (!corner.reference) continue;
    const double truth = corner.reference->p_fail, error = std::abs(corner.estimate.p_fail - truth);
    sums.absolute += error;
    sums.intervals_held += holds(corner.estimate.ci95, truth) ? 1 : 0;
    ++sums.scored;
    if (1 - truth <= 0.01) continue;
    sums.relative += error / (1 - truth);
    ++counted;
  }
  return {sums.relative / counted, sums.absolute / sums.scored, sums.intervals_held, sums.scored};
}

std::optional<GpuUse> gpu_use_of(const std::vector<const Record*>& runs) {
  double seconds = 0, sent = 0, with_a100 = 0;
  for (const Record* run : runs) {
    if (!run->gpu) continue;
    seconds += run->seconds.total();
    sent += run->seconds.total() * run->gpu->share;
    with_a100 += run->seconds.total() / run->gpu->calculated_speed_up;
  }
  if (seconds <= 0) return std::nullopt;
  return GpuUse{sent / seconds, seconds / with_a100};
}

double monte_carlo_cost(double p_fail, double fom) { return (1 - p_fail) / (fom * fom * p_fail); }

std::vector<ProblemScores> score_runs(const std::vector<Record>& records) {
  std::vector<const Record*> ordered;
  ordered.reserve(records.size());
  for (const Record& record : records) ordered.push_back(&record);
  std::ranges::sort(ordered, {},
                    [](const Record* run) { return std::tie(run->position, run->problem, run->method, run->seed); });

  std::vector<ProblemScores> problems;
  for (const Record* run : ordered) {
    auto problem = std::ranges::find(problems, run->problem, [](const auto& scores) { return scores.sample->problem; });
    if (problem == problems.end()) problem = problems.insert(problem, ProblemScores{.sample = run});
    auto score = std::ranges::find(problem->methods, run->method, &Score::method);
    if (score == problem->methods.end()) score = problem->methods.insert(score, Score{.method = run->method});
    score->runs.push_back(run);
  }
  for (ProblemScores& problem : problems) std::ranges::for_each(problem.methods, fill);
  return problems;
}

}  // namespace yieldbench
