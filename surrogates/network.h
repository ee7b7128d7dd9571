#pragma once

#include <cstdint>
#include <vector>

#include "kernels/function.h"

namespace yieldbench {

struct NetworkShape {
  /// From the inputs to the outputs. Every layer but the last has the activation.
  std::vector<Index> widths;
  Activation activation = Activation::relu;
  /// In training, after each hidden layer but the last.
  double dropout = 0;
};

/// Adam on the mean squared error.
struct Training {
  int epochs = 100;
  Index batch = 128;
  double learning_rate = 1e-3;
  /// Lets the rate fall to nothing along a half cosine.
  bool anneal = false;
  double weight_decay = 0;
  /// If positive, every eighth row is held out, and training returns to its best epoch after this many worse ones.
  int patience = 0;
  /// If positive, errors beyond this size count in proportion and not squared (Huber's loss).
  double outlier_size = 0;
};

/// The range that each output should lie in. One that is unbounded on both sides asks nothing.
struct Targets {
  Samples low, high;

  /// NaN asks nothing.
  static Targets exactly(const Samples& values) {
    constexpr float endless = std::numeric_limits<float>::infinity();
    return {values.array().isNaN().select(-endless, values), values.array().isNaN().select(endless, values)};
  }
};

/// A multilayer perceptron. It is trained in LibTorch and evaluated in the kernels.
class Network {
 public:
  virtual ~Network() = default;
  /// Goes on from the present weights.
  virtual void fit(const Samples& inputs, const Targets& targets, const Training& training) = 0;
  /// A `Dense` stage a layer.
  virtual Function layers() const = 0;
};

}  // namespace yieldbench
