#include "optimizers/search/box_search.h"

#include "estimators/presampling/presamplers.h"
#include "surrogates/minimise.h"

namespace yieldbench {

Vector search_box_widely(const BoxCost& cost, Index dimension, const RandomStream& stream) {
  constexpr Index random_points = 2000, local_starts = 5;  // cost caps
  constexpr double first_edge = 0.02;  // of the simplex; about the random points' spacing in two parameters
  const Matrix points = unit_box_points(stream, random_points, dimension, false);
  Minimum best{points.row(0)};
  for (const Index start : least_indices(cost(points), local_starts)) {
    const Minimum found =
        minimise_without_gradient([&](const Vector& at) { return cost(at.transpose())[0]; }, points.row(start),
                                  first_edge, Box::unit(dimension), {.evaluations = 40, .tolerance = 0});
    if (found.value < best.value) best = found;
  }
  return best.point;
}

Vector search_by_dorn(const BoxCost& cost, Index dimension, const RandomStream& stream, const Matrix& known) {
  constexpr int levels = 4;  // set by hand; the last box has an eighth of each range
  // A level has 2^D parts. Beyond `most_doublings` parameters the draws stop growing, to cap the cost.
  constexpr int draws_per_part = 50, most_doublings = 7;
  // Uniform draws fall evenly into the parts, so the best draw names the best part.
  const Index count = draws_per_part << std::min<Index>(dimension, most_doublings);
  // Draws reach this far beyond a part and are moved back into the box, since an optimum often lies on a face.
  constexpr double overlap = 0.1;
  Vector corner = Vector::Zero(dimension), best = Vector::Constant(dimension, 0.5);
  for (int level = 0; level < levels; ++level) {
    const double side = std::ldexp(1.0, -level);
    const Matrix draws =
        (1 + 2 * overlap) * unit_box_points(stream.substream(level), count, dimension, false).array() - overlap;
    Matrix points = ((side * draws).rowwise() + corner.transpose()).cwiseMax(0).cwiseMin(1);
    // These come last, so that on a plateau a new point wins.
    append_rows(points, level == 0 && known.rows() > 0 ? known : Matrix(best.transpose()));
    Index least = 0;
    cost(points).minCoeff(&least);
    best = points.row(least);
    // Keep the part that holds the best point.
    corner += side / 2 * (best.array() >= corner.array() + side / 2).cast<double>().matrix();
  }
  return best;
}

}  // namespace yieldbench
