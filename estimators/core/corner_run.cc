#include "estimators/core/corner_run.h"

#include <algorithm>

#include "support/errors.h"

namespace yieldbench {

Margins CornerRun::simulate(const Samples& points, const Indices& corner_of) {
  return run.simulator.simulate({points, codes.cols() > 0 ? corner_of : Indices()});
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
  require(std::ssize(estimates) == corners(), "an estimate for each corner");
  latest_ = std::move(estimates);
  for (Index k = 0; k < corners(); ++k) {
    // A bound that came from here and was handed back is still no estimate.
    const bool is_bounded = latest_[k].ci95.high < (bounds_.empty() ? 1 : bounds_[k]);
    has_estimate_[k] = latest_[k].p_fail > 0 || latest_[k].may_stop || is_bounded;
  }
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
