#include "estimators/audit/audit.h"

#include <fmt/format.h>

#include "estimators/audit/explain.h"
#include "estimators/audit/loop.h"
#include "estimators/core/method.h"

namespace yieldbench::audit {
namespace {

const RegisterEstimator audit{{
    .name = "audit",
    .summary = "a surrogate counts the failures, each simulation measures its error, and a wide search looks for more",
    .citation = "docs/audit.md",
    .fidelity = Fidelity::own,
    .options = with_audit_options({Option::count("batch", 12, "the smallest batch of the audit")}),
    .batch_follows_jobs = true,
    .default_budget = 300'000,
    .run = [](Run& run) { run_audit(run, make_margin_process); },
}};

}  // namespace

void run_audit(Run& run, const SurrogateMaker& make_surrogate) {
  Scheduler scheduler(run.simulator);
  History history(run.simulator);
  SurrogateSet surrogates(run, run.dimension(), make_surrogate, run.options.flag("wide_search"));
  const Context context{run, scheduler, history, surrogates, [&](const Samples& points, double scale) {
                          return scheduler.simulate({points, {}, Vector::Constant(points.rows(), scale)});
                        }};
  const Tuning& tuning = context.tuning();
  AuditLoop loop(context, {Vector(), {tuning.fewest_audited, tuning.share_of_target}, true});
  // 1. A Latin hypercube gives the surrogates their first data.
  const Index dimension = run.dimension();
  Samples design = spread_points(std::max(start_size(dimension), run.options.count("batch")), dimension,
                                 start_scale(dimension), run.random.substream("start"));
  design.row(0).setZero();
  context.simulate_and_keep(design);
  std::apply(std::bind_front(&AuditLoop::take_stored, &loop), run.simulator.take_stored());
  // 2. One phase after another, until the estimate may stop or the budget is spent.
  try {
    for (std::int64_t step = 0; !run.converged() && !(run.latest().may_stop && run.latest().p_fail == 0); ++step) {
      loop.advance(loop.next_count(run.options.count("batch")), run.random.substream(step));
      run.report(loop.estimate());
    }
  } catch (const BudgetExhausted&) {
    run.report(loop.estimate());
  }
  // 3. The diagnosis, from the surrogates alone.
  const double radius = history.points().rowwise().norm().maxCoeff();
  if (run.latest().may_stop && run.latest().p_fail == 0)
    run.warn(fmt::format("the search went out to {:.1f} sigma from the nominal point.", radius));
  if (!loop.uses_surrogates() || !(run.latest().p_fail > 0)) return;
  if (std::optional<Explanation> explanation = explain(run, surrogates, run.random.substream("diagnosis"))) {
    explanation->searched_radius = radius;
    run.explain(std::move(*explanation));
  }
}

}  // namespace yieldbench::audit
