#include "analyses/design/boundary.h"

#include "estimators/sampling/region_proposal.h"
#include "problems/models/kernel_model.h"

namespace yieldbench {
namespace {

constexpr Index centres_per_limit = 4;

/// The centre of some failures, without the coordinates in which it is only noise, moved in to the boundary.
Samples on_boundary(const Vector& centre, const Predictor& margin, Index chains) {
  constexpr int points = 101;
  const double noise = 3.5 * std::sqrt(2.0 / chains);  // chains of one family are alike
  const Eigen::VectorXf kept = (centre.array().abs() > noise).select(centre, 0).cast<float>();
  const Samples ray = Eigen::VectorXf::LinSpaced(points, 0.5F, 1) * kept.transpose();
  const Samples margins = margin(ray);
  Index first = 0;
  while (first + 1 < points && margins(first) >= 0) ++first;
  return ray.row(first);
}

/// On a rail there is no slope to follow, but the network behind it has one.
void remove_rails(Twin& twin) {
  for (TwinOutput& output : twin.outputs) output.rails.reset();
  for (TwinCorner& corner : twin.corners) {
    for (TwinOutput& output : corner.outputs) output.rails.reset();
  }
}

}  // namespace

Mixture Boundary::proposal(double power) const {
  return Mixture::of_unit_gaussians(centres, power * probabilities.array().log());
}

Boundary find_boundary(Problem problem, const Device& device, const RandomStream& stream, Index chains) {
  if (Twin* twin = std::get_if<Twin>(&problem.model)) remove_rails(*twin);
  const Evaluator all_margins =
      device.evaluator(compile_model(problem, problem.nominal_parameters()).margins, problem.dimension());
  Boundary boundary{.centres = Samples(0, problem.dimension())};
  for (Index limit = 0; limit < std::ssize(problem.limits); ++limit) {
    const Predictor margin = [&](const Samples& points) -> Samples { return all_margins(points).col(limit); };
    const Region region =
        explore_region(margin, problem.dimension(), {.chains = chains, .steps = chains < 1000 ? 4 : 8}, device,
                       stream.substream(limit));
    if (!region.reached) continue;

    // A nominal coordinate's mean square is 1, within sqrt(2 / chains). Eight times that shows that failing changed it.
    const Eigen::ArrayXf squares = region.points.colwise().squaredNorm() / chains;
    const auto least_change = static_cast<float>(11.2 / std::sqrt(chains));
    const Indices changed =
        indices_where(squares.size(), [&](Index d) { return std::abs(squares[d] - 1) > least_change; });
    const Clusters clusters =
        cluster_in_coordinates(region.points, changed, region.points.colwise().mean().cast<double>(), centres_per_limit,
                               stream.substream("clusters"));
    for (const auto& centre : clusters.centres.rowwise())
      append_rows(boundary.centres, on_boundary(centre, margin, chains));
    append_rows<Vector>(boundary.probabilities, region.probability * clusters.shares);
  }
  return boundary;
}

}  // namespace yieldbench
