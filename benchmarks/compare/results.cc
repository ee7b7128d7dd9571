#include <algorithm>
#include <set>

#include "benchmarks/compare/hard_rules.h"
#include "benchmarks/study/scoring.h"

namespace yieldbench {
namespace {

using Runs = std::vector<const Record*>;

/// A figure of each run of which less is better, and the least rise in its mean that counts.
struct Measure {
  std::string name;
  std::function<double(const Record&)> of;
  double threshold = 0;
  /// What the table shows for a mean.
  std::function<Cell(double)> show;
  /// A measure that is 0 or 1 is judged by ranks alone. One without a better direction must not move at all.
  enum Kind { size, verdict, must_stay } kind = size;
};

/// An estimate of 0 is as wrong as one a hundred times too low.
double log_error(const Record& run) {
  return std::log(std::clamp(run.estimate.p_fail / run.reference->p_fail, 0.01, 100.0));
}

Vector values_of(const Runs& runs, const Measure& measure) {
  Vector values(runs.size());
  for (Index i = 0; i < values.size(); ++i) values[i] = measure.of(*runs[i]);
  return values;
}

std::vector<Measure> measures_for(const RunsCompared& pair, double least_loss_of_speed) {
  const auto from_log = [](Cell (*cell)(double)) { return [cell](double mean) { return cell(std::exp(mean)); }; };
  std::vector<Measure> measures{{"not converged", [](const Record& run) { return run.status != Status::converged; },
                                 0.1, Cell::percent, Measure::verdict}};
  const auto has_reference = [](const Record* run) { return run->reference && run->reference->p_fail > 0; };
  if (std::ranges::all_of(pair.before, has_reference) && std::ranges::all_of(pair.after, has_reference)) {
    measures.push_back({"interval missed", [](const Record& run) { return !interval_holds(run); }, 0.1, Cell::percent,
                        Measure::verdict});
    measures.push_back({"wrong and converged",
                        [](const Record& run) { return run.status == Status::converged && is_wrong(run); }, 0,
                        Cell::percent, Measure::verdict});
    measures.push_back(
        {"error of a run", [](const Record& run) { return std::abs(log_error(run)); }, 0.05, Cell::percent});
    // Counted in the direction in which the later runs lean, so that a rise is a move away from the reference.
    const double lean = values_of(pair.after, {.of = log_error}).mean() < 0 ? -1 : 1;
    const double earlier = lean * values_of(pair.before, {.of = log_error}).mean();
    measures.push_back(
        {"estimate over reference", [lean](const Record& run) { return lean * log_error(run); },
         0.1 + 2 * std::max(0.0, -earlier),
         [lean](double mean) { return Cell{fmt::format("{:.3f}", std::exp(lean * mean)), std::exp(lean * mean)}; }});
  }
  const auto has_yields = [](const Record* run) { return std::isfinite(yield_errors(*run).relative); };
  if (std::ranges::all_of(pair.before, has_yields) && std::ranges::all_of(pair.after, has_yields)) {
    measures.push_back({"error of the yields",
                        [](const Record& run) { return std::log(1e-5 + yield_errors(run).relative); }, std::log(1.5),
                        from_log(Cell::probability)});
    const auto missed = [](const Record& run) {
      return 1 - yield_errors(run).intervals_held / yield_errors(run).scored;
    };
    measures.push_back({"intervals missed", missed, 0.1, Cell::percent});
  }
  if (pair.is_pooled) return measures;
  if (const Task task = pair.before.front()->task; (task == Task::estimate || task == Task::corners) &&
                                                   !has_reference(pair.after.front()) &&
                                                   !has_yields(pair.after.front())) {
    // An estimate of 0 counts as one that is a thousand times lower than the highest.
    const auto rate = [](const Record* run) { return run->estimate.p_fail; };
    const double least = 1e-300 + 1e-3 * std::max(rate(std::ranges::max(pair.before, {}, rate)),
                                                  rate(std::ranges::max(pair.after, {}, rate)));
    measures.push_back({"estimate",
                        [least](const Record& run) { return std::log(std::max(least, run.estimate.p_fail)); }, 0.1,
                        from_log(Cell::probability), Measure::must_stay});
  }
  const auto is_judged = [](const Record* run) { return run->design && run->design->judged; };
  if (std::ranges::all_of(pair.before, is_judged) && std::ranges::all_of(pair.after, is_judged)) {
    const auto log_rate = [](const Record& run) { return std::log(1e-20 + run.design->judged->estimate.p_fail); };
    measures.push_back({"the design's failure rate", log_rate, std::log(1.3), from_log(Cell::probability)});
  }
  measures.push_back({"simulations",
                      [](const Record& run) { return std::log(std::max<std::int64_t>(1, run.simulations)); },
                      std::log(1.15), from_log(Cell::count)});
  // Shorter runs time the operating system more than the method.
  measures.push_back({"seconds", [](const Record& run) { return std::log(std::max(0.1, run.seconds.total())); },
                      -std::log1p(-least_loss_of_speed), from_log(Cell::seconds)});
  return measures;
}

Difference judge(const RunsCompared& pair, const Measure& measure, const RiseTest& test) {
  const Vector before = values_of(pair.before, measure), after = values_of(pair.after, measure);
  Difference difference{pair.subject, measure.name, measure.show(before.mean()), measure.show(after.mean())};
  const bool rose = after.mean() > before.mean();
  const Vector &low = rose ? before : after, &high = rose ? after : before;
  const Repeats repeats{.least_spread = measure.kind == Measure::verdict ? 0 : measure.threshold / 2,
                        .are_paired = std::ranges::equal(pair.before, pair.after, {}, &Record::seed, &Record::seed)};
  if (test.stands_out(low, high, difference.chance, repeats) && high.mean() - low.mean() > measure.threshold)
    difference.verdict = rose || measure.kind == Measure::must_stay ? Change::regression : Change::better;
  return difference;
}

void warn_of_differences(const RunsCompared& pair, std::set<std::string>& warnings) {
  const Record &old = *pair.before.front(), &now = *pair.after.front();
  const auto machine = [](const Provenance& from) { return join({from.cpu, from.device, from.compiler}, ", "); };
  if (machine(old.provenance) != machine(now.provenance)) {
    warnings.insert(
        fmt::format("the machines differ: {}, and then {}.", machine(old.provenance), machine(now.provenance)));
  }
  if (old.provenance.simulator != now.provenance.simulator) {
    warnings.insert(fmt::format("the simulators differ: {}, and then {}. That alone can move a circuit's estimates.",
                                old.provenance.simulator, now.provenance.simulator));
  }
  if (old.provenance.problem_hash != now.provenance.problem_hash) {
    warnings.insert(fmt::format("the problems named {} differ.", old.problem));
  } else if (!old.same_settings(now)) {
    warnings.insert(fmt::format("the options or the stopping rule of {} differ.", old.method));
  }
  if (std::min(std::ssize(pair.before), std::ssize(pair.after)) < fewest_repeats) {
    warnings.insert(fmt::format("with under {} seeds, only large changes can be told from noise.", fewest_repeats));
  }
}

}  // namespace

Comparison compare(const std::vector<Record>& before, const std::vector<Record>& after,
                   std::optional<double> threshold) {
  std::map<std::pair<std::string, std::string>, RunsCompared> cells;
  for (const auto& [records, side] : {std::pair{&before, &RunsCompared::before}, {&after, &RunsCompared::after}}) {
    for (const ProblemScores& problem : score_runs(*records)) {
      for (const Score& score : problem.methods) cells[{score.method, problem.sample->problem}].*side = score.runs;
    }
  }
  std::vector<RunsCompared> rows, pairs;
  std::map<std::string, RunsCompared> pooled;
  std::set<std::string> warnings;
  Names added;
  for (auto& [names, pair] : cells) {
    pair.subject = fmt::format("{} on {}", names.first, names.second);
    rows.push_back(pair);
    if (pair.before.empty()) added.push_back(pair.subject);
    if (pair.before.empty() || pair.after.empty()) continue;
    warn_of_differences(pair, warnings);
    pairs.push_back(pair);
    RunsCompared& all = pooled[names.first];
    all.is_pooled = !all.before.empty();
    all.subject = names.first + " on all problems";
    all.before.insert(all.before.end(), pair.before.begin(), pair.before.end());
    all.after.insert(all.after.end(), pair.after.begin(), pair.after.end());
  }
  if (pairs.empty() && (before.empty() || !after.empty()))
    throw InputError("the two folders have no method on a problem in common");
  for (const auto& entry : pooled) {
    if (entry.second.is_pooled) pairs.push_back(entry.second);
  }

  Comparison comparison{.warnings = {warnings.begin(), warnings.end()}};
  if (!added.empty()) comparison.warnings.push_back("only in the later folder: " + excerpt(join(added, ", "), 600));
  apply_hard_rules(rows, comparison);

  // A measure whose values have not changed cannot raise an alarm, and so takes no share of the level.
  std::vector<std::pair<const RunsCompared*, Measure>> tests;
  std::size_t changed = 0;
  for (const RunsCompared& pair : pairs) {
    for (Measure& measure : measures_for(pair, threshold.value_or(0.33))) {
      changed += !std::ranges::equal(values_of(pair.before, measure), values_of(pair.after, measure));
      tests.emplace_back(&pair, std::move(measure));
    }
  }
  for (const auto& [pair, measure] : tests) comparison.differences.push_back(judge(*pair, measure, RiseTest(changed)));
  return comparison;
}

}  // namespace yieldbench
