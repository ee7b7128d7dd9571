#pragma once

#include "kernels/function.h"
#include "problems/distributions.h"
#include "problems/parameters.h"
#include "support/statistics.h"

namespace yieldbench {

constexpr int twin_format = 1;

/// A variable as the twin was fitted to it. The network sees its value, or for a lognormal its logarithm, standardised.
struct TwinInput {
  std::string name;
  Distribution fitted;

  Expressions::Node standardise(Expressions& expressions, Expressions::Node value) const;
};

/// The network gives asinh((output - centre) / scale), which tames outputs that span decades.
struct TwinOutput {
  std::string name;
  double centre = 0;
  double scale = 1;
  /// For an output that saturates: the network goes on past these values, and the output stays at them.
  std::optional<Interval> rails;

  double warp(double value) const { return std::asinh((value - centre) / scale); }
  Expressions::Node unwarp(Expressions& expressions, Expressions::Node warped) const;
};

/// A network that stands in for a simulator.
struct Twin {
  std::vector<TwinInput> inputs;
  std::vector<TwinOutput> outputs;
  /// The corner and design at which it was fitted.
  Parameters parameters;
  /// `Dense` stages.
  Function layers;
};

/// As a safetensors file.
std::string serialise(const Twin& twin);
/// Throws InputError.
Twin read_twin(const Path& file);

}  // namespace yieldbench
