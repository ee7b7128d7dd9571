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

bool CornerRun::report(std::vector<Estimate> estimates) {
  latest_ = std::move(estimates);
  listener_(latest_);
  return std::ranges::all_of(latest_, [&](const Estimate& estimate) { return is_settled(estimate); });
}

Indices corners_in_turn(Index count, Index corners) {
  Indices corner_of(count);
  for (Index i = 0; i < count; ++i) corner_of[i] = i % corners;
  return corner_of;
}

}  // namespace yieldbench
