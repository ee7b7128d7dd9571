#include <set>

#include "analyses/design/kernel_rate.h"
#include "analyses/trial.h"
#include "optimizers/core/design_run.h"
#include "problems/models/model_kind.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

/// A little under 2%, as a standard error is itself estimated.
constexpr double judges_error = 0.015;

struct Recommendation {
  std::int64_t simulations = 0;
  Vector design;
};

/// An estimate that the optimiser has no part in, from other random numbers. A slow model needs simulations for it.
class Judge {
 public:
  Judge(const Problem& problem, const Request& request, Resources resources)
      : problem_(problem),
        resources_(std::move(resources)),
        seed_(RandomSequence(RandomStream(request.seed).substream("judge")).bits()) {
    resources_.observer = {};
    resources_.on_progress = {};
    resources_.model.communicator = nullptr;
    is_free_ = kind_of(problem).traits.is_cheap &&
               open_model(problem, problem.nominal_parameters(), resources_.device)->margin_function() != nullptr;
  }

  bool is_free() const { return is_free_; }

  Verdict operator()(const Vector& values, double error, std::optional<std::int64_t> budget = {}) const {
    const Problem at = problem_.at_design(values);
    if (!is_free_) {
      const Record run =
          estimate(at, {.seed = seed_, .fom = error, .max_sims = budget, .starts_from_store = false}, resources_);
      return {run.estimate, run.simulations};
    }
    const Rate rate = rate_in_kernels(at, error, resources_.device, RandomStream(seed_));
    return {Estimate::with_relative_error(rate.p_fail, rate.std_error / rate.p_fail)};
  }

 private:
  const Problem& problem_;
  Resources resources_;
  std::uint64_t seed_;
  bool is_free_ = false;
};

/// The design that stood recommended at each eighth of the run, and at half of the budget.
std::vector<TracePoint> judge_path(const Problem& problem, const std::vector<Recommendation>& path, const Judge& judge,
                                   std::int64_t total, std::int64_t budget) {
  constexpr int parts = 8;
  std::set<std::int64_t> marks{std::min(budget / 2, total)};
  for (int part = 1; part < parts; ++part) marks.insert(total * part / parts);
  std::vector<TracePoint> judged;
  auto last = path.begin();
  for (const std::int64_t mark : marks) {
    const auto after = std::ranges::upper_bound(path, mark, {}, &Recommendation::simulations);
    if (after == last) continue;
    last = after;
    const Estimate found = judge(problem.design_values(std::prev(after)->design), 0.1).estimate;
    judged.push_back({std::prev(after)->simulations, found.p_fail, found.fom});
  }
  return judged;
}

void note_designs(const Samples& samples, Index parameters, Matrix& visited) {
  constexpr Index most_kept = 300;
  for (Index i = 0; i < samples.rows() && visited.rows() < most_kept; ++i) {
    const Matrix design = (samples.row(i).tail(parameters).cast<double>() * 1000).array().round() / 1000;
    if (visited.rows() == 0 || design != visited.bottomRows(1)) append_rows(visited, design);
  }
}

}  // namespace

Record optimise(const Problem& problem, const Request& request, const Resources& resources) {
  const Judge judge(problem, request, resources);
  const Record blank = blank_record(problem, request);
  DesignResult result = *blank.design;
  const Vector nominal_values = result.values;
  Request own = request;
  // Where it costs simulations, the nominal design's estimate is paid for out of the budget.
  const bool pays_for_nominal = !judge.is_free() && !request.is_judged;
  if (pays_for_nominal) own.max_sims = blank.max_sims - std::min<std::int64_t>(500, blank.max_sims / 5);

  Resources watched = resources;
  watched.observer = [&](const Samples& samples, const Matrix& /*outputs*/, const Margins& /*margins*/) {
    note_designs(samples, nominal_values.size(), result.visited);
  };
  Trial trial(problem, own, watched);
  std::vector<Recommendation> path;
  DesignRun designs(trial.run, result.unit(nominal_values),
                    [&](const Vector& design) { path.push_back({trial.run.simulator.used(), design}); });
  trial.carry_out([&] { std::get<Method::Optimizer>(trial.method.run)(designs); });

  Record& record = trial.record;
  record.max_sims = blank.max_sims;
  if (path.empty()) record.warnings.emplace_back("the run ended before it had chosen, so this is the nominal design.");
  if (!path.empty()) result.values = problem.design_values(path.back().design);
  trial.judge_estimate();
  try {
    const ScopedTimer timer(record.seconds.judging);
    if (judge.is_free() || request.is_judged) result.judged = judge(result.values, judges_error);
    if (judge.is_free()) {
      result.nominal = judge(nominal_values, judges_error);
      if (request.is_judged) result.path = judge_path(problem, path, judge, record.simulations, record.max_sims);
    } else if (pays_for_nominal && record.simulations < blank.max_sims) {
      result.nominal =
          judge(nominal_values, request.fom, std::min<std::int64_t>(500, blank.max_sims - record.simulations));
      record.simulations += result.nominal->simulations;
    }
  } catch (const Interrupted&) {
    record.warnings.emplace_back("the check of the design was interrupted.");
  }
  record.design = std::move(result);
  return record;
}

}  // namespace yieldbench
