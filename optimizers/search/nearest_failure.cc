#include "optimizers/search/nearest_failure.h"

namespace yieldbench {

NearestFailure find_nearest_failure(const MarginsAt& margins, Vector start, int most_steps) {
  constexpr float difference = 0.05F;
  constexpr double furthest = 9;
  const Index dimension = start.size();
  NearestFailure found{std::move(start)};
  for (int step = 0; step < most_steps; ++step) {
    Samples around = found.point.transpose().cast<float>().replicate(dimension + 1, 1);
    around.diagonal().array() += difference;
    const Matrix values = margins(around);
    NearestFailure next{found.point};
    for (Index k = 0; k < values.cols(); ++k) {
      const Vector gradient = (values.col(k).head(dimension).array() - values(dimension, k)) / difference;
      const double slope = gradient.norm(), distance = (values(dimension, k) - gradient.dot(found.point)) / slope;
      if (slope > 0 && distance < next.distance)
        next = {-std::clamp(distance, -furthest, furthest) / slope * gradient, distance, k, slope};
    }
    if (!std::isfinite(next.distance)) break;
    const double moved = (next.point - found.point).norm();
    found = next;
    if (moved < 0.01) break;
  }
  return found;
}

}  // namespace yieldbench
