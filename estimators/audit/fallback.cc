#include "estimators/audit/fallback.h"

#include "estimators/sampling/scaled_subset_simulation.h"

namespace yieldbench::audit {
namespace {

/// Those of the regions that matter of which the margin gives no warning.
std::vector<HalfSpace> hidden_regions(const SurrogateSet& surrogates) {
  constexpr double least_share = 0.1;  // of the half-spaces' probability, for hidden ones to change the method
  std::vector<HalfSpace> hidden;
  double total = 0, of_hidden = 0;
  for (const Index limit : surrogates.limits()) {
    for (HalfSpace half_space : surrogates.model(limit).half_spaces_here()) {
      half_space.plane = half_space.first_plane;
      if (half_space.shape == Shape::folded || !half_space.is_separate) continue;
      total += normal_cdf(-half_space.plane.distance);
      if (half_space.slope > 0 && !half_space.is_hidden) continue;
      of_hidden += normal_cdf(-half_space.plane.distance);
      hidden.push_back(half_space);
    }
  }
  if (of_hidden < least_share * total) hidden.clear();
  return hidden;
}

/// Whether the likeliest of the failures so far still fail further out.
bool failures_reach_outwards(const Context& context) {
  // Levels by scale are only nested if they do. The test's size and thresholds are by trial.
  constexpr Index tried = 60;
  constexpr double least_failing_share = 0.9;
  const Samples failures = context.variables_at(context.failing_rows());
  if (failures.rows() == 0) return true;
  const Samples nearest = rows_at(failures, least_indices(failures.rowwise().norm().cast<double>(), tried));
  // A long step shows that a region ends again, and a short one that its boundary is ragged.
  const auto further = Eigen::VectorXf::NullaryExpr(nearest.rows(), [](Index i) { return i % 2 == 0 ? 1.25F : 1.03F; });
  return context.probe(further.asDiagonal() * nearest).fails.cast<double>().mean() >= least_failing_share;
}

}  // namespace

std::unique_ptr<SubsetEstimator> make_fallback(const Context& context, Index samples, const RandomStream& stream) {
  const SurrogateSet& surrogates = context.surrogates;
  const Run& run = context.run;
  const auto simulate = [&context](const Samples& points) { return context.probe(points); };
  const std::vector<HalfSpace> hidden = hidden_regions(surrogates);
  // There may be more such regions than are known, and scaling finds them all.
  const bool is_folded = surrogates.is_common_among_half_spaces(
      [](const HalfSpace& one, const LimitModel&) { return one.shape == Shape::folded; });
  if ((!hidden.empty() || margins_are_flat(context.history)) && !is_folded && failures_reach_outwards(context)) {
    return std::make_unique<ScaledSubsetSimulation>(simulate, run.device, stream,
                                                    SubsetEstimator::Settings{surrogates.dimension(), samples});
  }
  Predictor guide;
  if (!hidden.empty())
    guide = [hidden](const Samples& points) -> Samples {
      return distances_to(hidden, points).rowwise().minCoeff().cast<float>();
    };
  return std::make_unique<SubsetSimulation>(simulate, run.device, stream,
                                            SubsetEstimator::Settings{surrogates.dimension(), samples}, guide);
}

}  // namespace yieldbench::audit
