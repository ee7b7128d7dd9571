#include "estimators/audit/cross_checks.h"

namespace yieldbench::audit {
namespace {

Samples latest_failures(const Context& context, Index most) {
  Indices rows = context.failing_rows();
  std::erase_if(rows, [&](Index i) { return context.surrogates.is_far(i); });
  rows.erase(rows.begin(), rows.end() - std::min(most, std::ssize(rows)));
  return context.variables_at(rows);
}

}  // namespace

bool regions_have_holes(const Context& context) {
  // Every run pays for this check, so few of the candidates are simulated.
  constexpr Index tried = 2;
  constexpr float further = 1.12F;  // about half a sigma, for a failure at four
  constexpr double sure_chance = 0.995;
  const Samples points = further * latest_failures(context, 4 * tried);
  if (points.rows() == 0) return false;
  const Vector chances = any_cause(context.surrogates.chances_by_cause(points));
  Indices sure = indices_where(points.rows(), [&](Index i) { return chances[i] > sure_chance; });
  sure.resize(std::min(tried, std::ssize(sure)));
  return !sure.empty() && !context.probe(rows_at(points, sure)).fails.all();
}

Samples continue_from_failures(const Context& context, Index simulations, const RandomStream& stream) {
  // Preconditioned Crank-Nicolson chains, whose step size adapts towards the best acceptance rate.
  constexpr Index steps = 20, burn_in = 8;
  Samples points = latest_failures(context, simulations / steps);
  const Index chains = points.rows();
  Samples visited(0, context.dimension());
  constexpr double first_size = 0.4;
  double size = first_size;
  for (Index step = 0; step < steps && chains > 0; ++step) {
    const Samples moved =
        propose_step(points, context.run.device.normals(stream, {step * chains, chains}, points.cols()), size);
    const Indices accepted = context.probe(moved).failing_rows();
    points(accepted, Eigen::indexing::all) = rows_at(moved, accepted);
    size = adapted_step_size(size, static_cast<double>(accepted.size()) / chains);
    if (step >= burn_in) append_rows(visited, points);
  }
  return visited;
}

bool has_unclear_shape(const Context& context, double rate) {
  // Of a half-space's probability to the whole rate. It is over 1 to allow for the error of a plane.
  constexpr double most_ratio = 3;
  // Where two planes meet at a right angle, the region holds about a sixth of its half-space.
  constexpr double corner_ratio = 6;
  return context.surrogates.is_common_among_half_spaces([&](const HalfSpace& half_space, const LimitModel& model) {
    // A regression that has since learnt the failure that led here knows the shape better.
    if (model.choice().has_chosen_useful_regression() &&
        model.surrogate()->predict(context.history.points().row(half_space.region), false).mean[0] < 0)
      return false;
    // The first plane of a jump is rough, but its verdicts correct it well.
    constexpr double well_corrected_spread = 0.4;  // in sigma
    const SoftPlane& plane = half_space.slope > 0 || half_space.plane.spread > well_corrected_spread
                                 ? half_space.first_plane
                                 : half_space.plane;
    return half_space.is_rough() ||
           normal_cdf(-plane.distance) > (half_space.shape == Shape::corner ? corner_ratio : 1) * most_ratio * rate;
  });
}

Indices unforeseen_among(const Samples& failures, const SurrogateSet& surrogates) {
  constexpr double unforeseen_chance = 0.002;  // about 2.9 standard deviations on the passing side
  if (failures.rows() == 0) return {};
  const Vector chances = any_cause(surrogates.chances_by_cause(failures));
  return indices_where(chances.size(), [&](Index i) { return chances[i] < unforeseen_chance; });
}

bool is_confirmed_by(SubsetEstimator& subset, const SurrogateSet& surrogates, const Estimate& audited) {
  constexpr int most_runs = 4;                                 // a cost cap
  constexpr double usable_fom = 0.45, most_unforeseen = 0.12;  // by trial
  constexpr double most_errors = 2;                            // a one-sided z-test on the logarithm of the ratio
  for (int subset_run = 0; subset_run < most_runs; ++subset_run) {
    subset.run_once();
    const Estimate found = subset.estimate();
    if (std::ssize(unforeseen_among(subset.failures(), surrogates)) > most_unforeseen * subset.failures().rows())
      return false;
    // The audit can only miss failures, so only a higher rate speaks against it.
    if (found.fom < usable_fom)
      return std::log(found.p_fail / audited.p_fail) < most_errors * std::hypot(found.fom, audited.fom);
  }
  return false;
}

}  // namespace yieldbench::audit
