#include "estimators/sampling/failure_mixture.h"

#include "support/math/statistics.h"

namespace yieldbench {

Samples likeliest_failures(const Samples& failures, Index most, const Device& device) {
  constexpr int negligible_log_ratio = 40;  // a share of e^-40 is below the rounding of a double
  const Vector negative_log_density = -log_standard_density(failures);
  Indices kept = device.least_indices(negative_log_density, most);
  const double least = negative_log_density[kept.front()];
  std::erase_if(kept, [&](Index i) { return negative_log_density[i] > least + negligible_log_ratio; });
  return rows_at(failures, kept);
}

Mixture mixture_by_density(const Samples& failures) {
  return Mixture::of_unit_gaussians(failures, log_standard_density(failures));
}

Mixture mixture_by_interpolation(const Samples& failures) {
  constexpr int most_sweeps = 200;    // a cost cap
  constexpr double tolerance = 1e-9;  // of a share, where the largest density is 1
  const Matrix points = failures.cast<double>();
  const Vector log_density = -0.5 * points.rowwise().squaredNorm();
  // Eq. 7 is K b = p, with K_ij = exp(-|x_i - x_j|^2 / 2) and p_i = exp(-|x_i|^2 / 2).
  Matrix gram = points * points.transpose();
  gram = ((gram.colwise() + log_density).rowwise() + log_density.transpose()).array().exp();

  // Gauss-Seidel sweeps, held at zero, minimise b'Kb/2 - b'p over b >= 0.
  Vector residual = (log_density.array() - log_density.maxCoeff()).exp();
  Vector shares = Vector::Zero(points.rows());
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    double moved = 0;
    for (Index i = 0; i < shares.size(); ++i) {
      const double change = std::max(residual[i], -shares[i]);
      if (change == 0) continue;
      shares[i] += change;
      residual -= change * gram.col(i);
      moved = std::max(moved, std::abs(change));
    }
    if (moved < tolerance) break;
  }
  const Indices used = indices_where(shares.size(), [&](Index i) { return shares[i] > 0; });
  return Mixture::of_unit_gaussians(rows_at(failures, used), rows_at(shares, used).array().log());
}

Clusters cluster_into_cones(const Samples& failures, const Vector& weights, int restarts, const RandomStream& stream) {
  return cluster(failures, weights, {std::lround(std::sqrt(failures.rows())), true, restarts}, stream);
}

Mixture mixture_by_cones(const Samples& failures, const Indices& cone_of, bool equal_cones) {
  Vector log_shares = log_standard_density(failures);
  Vector cone_totals = Vector::Constant(std::ranges::max(cone_of) + 1, -infinity);
  for (Index i = 0; i < failures.rows(); ++i) cone_totals[cone_of[i]] = log_add(cone_totals[cone_of[i]], log_shares[i]);
  const Vector cone_shares = equal_cones ? Vector::Zero(cone_totals.size()) : cone_totals;
  // The share of x_i in cone j is b_j p(x_i) / (the sum of p over that cone).
  log_shares += rows_at<Vector>(cone_shares - cone_totals, cone_of);
  return Mixture::of_unit_gaussians(failures, log_shares);
}

}  // namespace yieldbench
