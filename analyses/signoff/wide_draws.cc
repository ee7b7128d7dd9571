#include "analyses/signoff/wide_draws.h"

#include <numbers>

namespace yieldbench {

Samples WideDraws::draw(Index pairs, Index dimension, double scale, const RandomStream& stream) {
  Matrix rows = Device::cpu().normals(stream, {0, pairs}, dimension).cast<double>();
  for (Index i = 0; i < pairs; ++i) {
    const auto before = rows.middleRows(i - i % dimension, i % dimension);
    rows.row(i) = (rows.row(i) - (rows.row(i) * before.transpose()) * before).normalized().eval();
  }
  Samples points(2 * pairs, dimension);
  points.topRows(pairs) = (scale * std::sqrt(dimension) * rows).cast<float>();
  points.bottomRows(pairs) = -points.topRows(pairs);
  return points;
}

WideDraws::WideDraws(Bench& bench, double target_sigma, const RandomStream& stream)
    : scale_(std::max(2.0, 1.2 * target_sigma)),
      nominal_(bench.corners(), std::ssize(bench.problem().limits)),
      margins_(bench.corners()) {
  // A pair hits a half-space at the target with the chance 2 Q(1 / 1.2) = 0.4, so ten miss it once in 180 times. Where
  // the corners are few, more pairs cost little, and find regions that need several conditions at once.
  constexpr Index fewest_pairs = 10, most_pairs = 24, pairs_in_all = 240;
  const Index dimension = bench.problem().dimension();
  points_ = draw(std::clamp(pairs_in_all / bench.corners(), fewest_pairs, most_pairs), dimension, scale_, stream);
  bench.together(bench.corners(), [&](Index k) { nominal_.row(k) = bench.margins(Samples::Zero(1, dimension), k); });
  if (nominal_.array().isInf().all()) {
    throw RunError("{}: the nominal point has no value at any corner: {}", bench.problem().model_place,
                   bench.first_error());
  }
  bench.together(bench.corners(), [&](Index k) { margins_[k] = bench.margins(points_, k, scale_); });
}

Vector WideDraws::changes(Index limit, Index corner) const {
  const Eigen::ArrayXd all = margins(limit, corner).array() - nominal_margin(limit, corner);
  return all.isFinite().select(all, 0);
}

double WideDraws::rough_sigma(Index limit, Index corner) const {
  const double nominal = nominal_margin(limit, corner);
  // Of each pair, the move towards the boundary.
  const Vector towards = (nominal < 0 ? 1 : -1) * changes(limit, corner);
  const Index pairs = towards.size() / 2;
  const double slope = towards.head(pairs).cwiseMax(towards.tail(pairs)).cwiseMax(0).norm() / std::sqrt(pairs) / scale_;
  return slope > 0 ? nominal / slope : nominal < 0 ? -infinity : infinity;
}

double WideDraws::shift_of_mean(Index limit, Index corner) const {
  const Vector all = changes(limit, corner);
  const Index pairs = all.size() / 2;
  const double slope = (all.head(pairs) - all.tail(pairs)).norm() / 2 / std::sqrt(pairs) / scale_;
  return all.isZero(0) ? 0 : all.mean() / (scale_ * scale_) / slope;
}

Unlikeness WideDraws::unlikeness(Index limit, Index corner, Index other) const {
  const Vector own = changes(limit, corner), others = changes(limit, other);
  const bool lack_the_same = (margins(limit, corner).array().isInf() == margins(limit, other).array().isInf()).all();
  if (!lack_the_same) return {};
  if (own == others) return {0, 0};
  if (!(own.dot(others) > 0)) return {};
  const Vector fitted = own.dot(others) / others.squaredNorm() * others, left = (own - fitted) / fitted.norm();
  const Index pairs = own.size() / 2;
  return {(left.head(pairs) - left.tail(pairs)).norm() / std::numbers::sqrt2,
          (left.head(pairs) + left.tail(pairs)).norm() / std::numbers::sqrt2};
}

}  // namespace yieldbench
