#include "analyses/signoff/region_search.h"

namespace yieldbench {

RegionSearch::RegionSearch(Bench& bench, const WideDraws& draws, LimitSearch& search, double target)
    : bench_(bench), draws_(draws), search_(search), target_(target), evidence_(Vector::Zero(bench.corners())) {
  for (Index i = 0; i < draws.points().rows(); ++i) {
    Failure failure{draws.points().row(i).cast<double>(), draws.scale()};
    for (Index k = 0; k < bench.corners(); ++k) {
      if (draws.margins(search.limit(), k)[i] < 0) {
        failure.corners.push_back(k);
      } else {
        evidence_[k] += evidence_of(draws.scale());
      }
    }
    failures_.push_back(failure);
  }
}

double RegionSearch::evidence_of(double scale) const {
  // Half of that of a pair of opposite draws, which cannot both hit.
  return -std::log1p(-2 * normal_cdf(-target_ / scale)) / 2;
}

void RegionSearch::take(const Vector& point, double scale, const Indices& corners) {
  Flags fails(corners.size());
  bench_.together(fails.size(), [&](Index j) {
    fails[j] = bench_.margins(point.transpose().cast<float>(), corners[j], scale)(0, search_.limit()) < 0;
  });
  Failure& failure = failures_.emplace_back(point, scale);
  for (Index j = 0; j < fails.size(); ++j) {
    if (fails[j]) {
      failure.corners.push_back(corners[j]);
    } else {
      evidence_[corners[j]] += evidence_of(scale);
    }
  }
}

RegionSearch::Failure RegionSearch::moved_back(Failure failure) const {
  // 1. Back from each known region along its own direction, which leaves the draw as wide in all the others.
  constexpr double kept_distance = 0.6, slack = 1e-6;
  for (int sweep = 0; sweep < 2; ++sweep) {
    for (const Index corner : search_.estimated()) {
      for (const auto& [boundary, sigma] : search_.regions(corner)) {
        const double excess = failure.point.dot(boundary.direction) - kept_distance * boundary.distance;
        if (excess > slack && boundary.distance > 0) failure.point -= excess * boundary.direction;
      }
    }
  }
  // 2. Towards the nominal point, for regions that are curved or too far out to have been listed.
  constexpr double room = 1.1, shrinkage = 0.87, narrowest = 0.3;
  for (const Index corner : search_.estimated()) {
    while (failure.scale > narrowest && search_.probe(corner).margin(room * failure.point) < 0) {
      failure.point *= shrinkage;
      failure.scale *= shrinkage;
    }
  }
  return failure;
}

bool RegionSearch::follow_failures(std::optional<double> worst) {
  std::vector<Failure> waiting = std::exchange(failures_, {});
  for (Failure& failure : waiting) {
    std::erase_if(failure.corners, [&](Index k) { return search_.finding(k).basis == Basis::estimate; });
    const auto fails_too = [&](Index k) { return search_.probe(k).margin(failure.point) < 0; };
    if (worst && !failure.corners.empty() && (*worst < 1 || std::ranges::any_of(search_.estimated(), fails_too)))
      failure.corners.clear();
  }
  std::erase_if(waiting, [](const Failure& failure) { return failure.corners.empty(); });
  std::vector<Failure> unexplained;
  bench_.together(std::ssize(waiting), [&](Index j) {
    Failure moved = waiting[j];
    if (const double wanted = worst ? *worst / target_ * draws_.scale() : infinity; moved.scale > 1.05 * wanted) {
      moved.point *= wanted / moved.scale;
      moved.scale = wanted;
    }
    moved = moved_back(moved);
    if ((moved.point - waiting[j].point).norm() > 0.1) return take(moved.point, moved.scale, moved.corners);
    unexplained.push_back(waiting[j]);
  });
  if (unexplained.empty()) return !waiting.empty();
  // One estimate may explain them all, so it goes to the corner that fails most often, and then most severely.
  Vector severity = Vector::Zero(bench_.corners());
  for (const Failure& failure : unexplained) {
    for (const Index k : failure.corners) {
      const double depth =
          -search_.probe(k).margin(failure.point) / std::abs(draws_.nominal_margin(search_.limit(), k));
      severity[k] += 1 + std::fmin(1.0, depth / (1 + depth));
    }
  }
  search_.estimate(ascending_order(-severity)[0]);
  std::ranges::move(unexplained, std::back_inserter(failures_));
  return true;
}

Indices RegionSearch::unsearched() const {
  const double wanted = 0.9 * draws_.points().rows() * evidence_of(draws_.scale());
  return indices_where(bench_.corners(),
                       [&](Index k) { return evidence_[k] < wanted && search_.finding(k).basis != Basis::estimate; });
}

void RegionSearch::draw_more(const RandomStream& stream) {
  constexpr Index pairs = 3;
  const Indices corners = unsearched();
  const Samples points = WideDraws::draw(pairs, draws_.points().cols(), draws_.scale(), stream);
  bench_.together(corners.empty() ? 0 : points.rows(), [&](Index i) {
    const Failure moved = moved_back({points.row(i).cast<double>(), draws_.scale()});
    take(moved.point, moved.scale, corners);
  });
}

}  // namespace yieldbench
