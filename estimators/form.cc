#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"
#include "estimators/sampling/gradient_search.h"

namespace yieldbench {
namespace {

/// Without iterations, it is that of the margin linearised at the nominal point.
std::optional<Vector> design_point(const Run& run, const LinearisedLimit& limit) {
  // The worst of several like parts has a kink wherever they tie, and a symmetric search would never leave it.
  constexpr float tie_breaking_sigmas = 0.1;
  const Samples offset =
      tie_breaking_sigmas * run.device.normals(run.random.substream("offset"), {0, 1}, run.dimension());
  if (const Index iterations = run.options.count("iterations"); iterations > 0)
    return jump_to_boundary(limit, 1, iterations, offset.row(0).cast<double>());
  if (!std::isfinite(limit.distance())) return std::nullopt;
  return -limit.distance() * limit.nominal_gradient();
}

/// Finds each limit's design point x_k, whose first-order rate is P_k = Phi(-|x_k|). Then P = mean of I p/q, for
/// q = sum_k P_k N(x_k, I) / sum_k P_k.
void sample_at_design_points(Run& run) {
  History history(run.simulator);
  if (finish_if_failure_is_common(run, history)) return;
  Samples points;
  double first_order = 0;
  for (const LinearisedLimit& limit : LinearisedLimit::all(run, run.options.real("difference"))) {
    const std::optional<Vector> point = design_point(run, limit);
    if (!point) continue;
    append_rows<Samples>(points, point->transpose().cast<float>());
    first_order += (1 - first_order) * normal_cdf(-std::copysign(point->norm(), limit.nominal_margin()));
  }
  if (points.rows() == 0) {
    run.warn(gradient_led_nowhere);
  } else if (!run.options.flag("sampling")) {
    run.doubt("the first-order estimate takes each boundary to be flat, and nothing has checked that.");
    run.report({.p_fail = first_order});
  } else {
    if (points.rows() == 1) check_opposite_side(run, points.row(0).cast<double>());
    ImportanceSampler(run, run.options.count("batch")).finish(mixture_by_tail_probability(points));
  }
}

const RegisterEstimator form{{
    .name = "form",
    .summary = "the first-order reliability method, then importance sampling at each limit's design point",
    .citation = "R. Rackwitz and B. Fiessler, \"Structural reliability under combined random load sequences\", "
                "Computers & Structures 9(5), 1978",
    .fidelity = Fidelity::textbook,
    .options = combine(
        {gradient_options(),
         {Option::count("iterations", 20, "the most moves; with 0, one gradient places the design point", 0),
          Option::flag("sampling", true, "sample at the design points; if not, give the first-order estimate")}}),
    .departures =
        {"A move of the Hasofer-Lind iteration is halved until it does not take the margin further from zero.",
         "The first move has a small random part, which breaks ties between like parts of a circuit.",
         "The first-order estimate of several limits takes them to be independent."},
    .run = sample_at_design_points,
}};

}  // namespace
}  // namespace yieldbench
