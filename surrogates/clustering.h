#pragma once

#include "kernels/random.h"

namespace yieldbench {

struct Clusters {
  Matrix centres;  ///< a row each; none is empty
  Indices labels;
  /// Each cluster's share of the weight.
  Vector shares;
};

struct ClusterSettings {
  Index count = 2;
  /// Cluster by direction alone, around centres of unit length.
  bool by_direction = false;
  int restarts = 1;
};

/// Weighted k-means from k-means++ starts. There may be fewer clusters than asked for.
Clusters cluster(const Samples& points, const Vector& weights, const ClusterSettings& settings,
                 const RandomStream& stream);

}  // namespace yieldbench
