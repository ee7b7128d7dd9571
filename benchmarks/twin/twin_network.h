#pragma once

#include "kernels/device.h"
#include "problems/problem.h"

namespace yieldbench {

/// Simulations of a problem: a row a sample.
struct Simulations {
  Samples normals;
  Matrix outputs;
  Indices corner_of;
  /// In the unit box.
  Samples designs;
};

/// Fits a small network to each output, on the variables that it depends on, and joins them into one.
/// `epochs` is for each of them.
Twin fit_twin_network(const Problem& problem, const Simulations& data, int epochs, const Device& device,
                      const RandomStream& stream);

}  // namespace yieldbench
