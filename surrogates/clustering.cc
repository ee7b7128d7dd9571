#include "surrogates/clustering.h"

#include "support/statistics.h"

namespace yieldbench {
namespace {

/// Each point in turn is chosen with a chance proportional to its squared distance from the centres so far.
Matrix spread_centres(const Matrix& points, Index count, RandomSequence& random) {
  Indices chosen{random.below(points.rows())};
  Vector distances = Vector::Constant(points.rows(), infinity);
  while (std::ssize(chosen) < count) {
    distances = distances.cwiseMin((points.rowwise() - points.row(chosen.back())).rowwise().squaredNorm());
    double remaining = random.uniform() * distances.sum();
    if (remaining <= 0) break;
    Index next = 0;
    while (next + 1 < points.rows() && (remaining -= distances[next]) > 0) ++next;
    chosen.push_back(next);
  }
  return rows_at(points, chosen);
}

/// Lloyd's iteration. Returns the weighted sum of squared distances.
double settle(const Matrix& points, const Vector& weights, bool by_direction, Clusters& clusters) {
  constexpr int most_rounds = 30;
  double cost = infinity;
  for (int round = 0; round < most_rounds; ++round) {
    const Matrix scores =
        (-2 * points * clusters.centres.transpose()).rowwise() + clusters.centres.rowwise().squaredNorm().transpose();
    Matrix membership = Matrix::Zero(clusters.centres.rows(), points.rows());
    const double before = std::exchange(cost, weights.dot(points.rowwise().squaredNorm()));
    for (Index i = 0; i < points.rows(); ++i) {
      cost += weights[i] * scores.row(i).minCoeff(&clusters.labels[i]);
      membership(clusters.labels[i], i) = weights[i];
    }
    const Indices used = indices_where(membership.rows(), [&](Index j) { return membership.row(j).sum() > 0; });
    for (Index& label : clusters.labels) label = std::ranges::find(used, label) - used.begin();
    membership = rows_at(membership, used);
    clusters.shares = membership.rowwise().sum();
    clusters.centres = clusters.shares.cwiseInverse().asDiagonal() * membership * points;
    for (Index j = 0; by_direction && j < clusters.centres.rows(); ++j) clusters.centres.row(j).normalize();
    if (cost >= before * (1 - 1e-6)) break;
  }
  return cost;
}

}  // namespace

Clusters cluster(const Samples& points, const Vector& weights, const ClusterSettings& settings,
                 const RandomStream& stream) {
  Matrix positions = points.cast<double>();
  for (Index i = 0; settings.by_direction && i < positions.rows(); ++i) positions.row(i).normalize();
  // No weight is zero, so that no point is left without a cluster.
  const Vector shares = (weights / weights.sum()).cwiseMax(1e-300);
  RandomSequence random(stream);
  Clusters best;
  double least_cost = infinity;
  for (int restart = 0; restart < settings.restarts; ++restart) {
    Clusters trial{spread_centres(positions, settings.count, random), Indices(points.rows())};
    const double cost = settle(positions, shares, settings.by_direction, trial);
    if (restart > 0 && cost >= least_cost) continue;
    least_cost = cost;
    best = std::move(trial);
  }
  return best;
}

}  // namespace yieldbench
