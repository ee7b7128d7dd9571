#pragma once

#include "kernels/device.h"

namespace yieldbench {

/// A von Mises-Fisher law for the direction, and a Nakagami law for the radius: r^2 ~ Gamma(shape, spread / shape).
struct DirectionalComponent {
  double share = 1;
  Vector direction;
  double concentration = 0;
  double shape = 1;
  double spread = 1;

  /// The standard normal.
  static DirectionalComponent standard(Index dimension, double share);
};
using DirectionalMixture = std::vector<DirectionalComponent>;

/// ln(share x density): a row a point, and a column a component.
Matrix log_joint_densities(const DirectionalMixture& mixture, const Samples& points, const Device& device);

Samples draw(const DirectionalMixture& mixture, const Device& device, const RandomStream& stream, SampleRange range);

/// Weighted expectation-maximisation from clusters of directions (Papaioannou, Geyer and Straub, RESS 2019).
DirectionalMixture fit_directional_mixture(const Samples& points, const Vector& weights, Index components,
                                           const Device& device, const RandomStream& stream);

}  // namespace yieldbench
