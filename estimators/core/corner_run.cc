#include "estimators/core/corner_run.h"

#include <algorithm>

namespace yieldbench {

Margins CornerRun::simulate(const Samples& points, const Indices& corner_of) {
  Samples numbered(points.rows(), run.dimension());
  numbered.leftCols(points.cols()) = points;
  for (Index i = 0; i < points.rows() && codes.cols() > 0; ++i)
    numbered(i, points.cols()) = static_cast<float>(corner_of[i]);
  return run.simulator.evaluate(numbered);
}

Samples CornerRun::coded(const Samples& points, const Indices& corner_of) const {
  Samples rows(points.rows(), points.cols() + codes.cols());
  rows << points, rows_at(codes, corner_of).cast<float>();
  return rows;
}

void CornerRun::bound_by_start(const Samples& points, const Indices& corner_of, const Flags& fails) {
  Indices draws(corners()), failures(corners());
  for (Index i = 0; i < fails.size(); ++i) {
    if (points.row(i).isZero(0)) continue;
    ++draws[corner_of[i]];
    failures[corner_of[i]] += fails[i] ? 1 : 0;
  }
  bounds_.clear();
  for (Index k = 0; k < corners(); ++k)
    bounds_.push_back(draws[k] > 0 ? binomial_interval(failures[k], draws[k]).high : 1);
  std::vector<Estimate> bounded(corners());
  for (Index k = 0; k < corners(); ++k) bounded[k].ci95.high = bounds_[k];
  latest_ = std::move(bounded);
}

bool CornerRun::report(std::vector<Estimate> estimates) {
  latest_ = std::move(estimates);
  for (std::size_t k = 0; k < bounds_.size(); ++k) {
    if (latest_[k].p_fail == 0 && latest_[k].ci95.high >= 1) latest_[k].ci95.high = bounds_[k];
  }
  listener_(latest_);
  return std::ranges::all_of(latest_, [&](const Estimate& estimate) { return is_settled(estimate); });
}

Indices corners_in_turn(Index count, Index corners) {
  Indices corner_of(count);
  for (Index i = 0; i < count; ++i) corner_of[i] = i % corners;
  return corner_of;
}

}  // namespace yieldbench
