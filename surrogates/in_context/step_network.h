#pragma once

#include "kernels/random.h"

namespace yieldbench {

/// A perceptron of two hidden layers that learns from gradients of its outputs, which its caller works out.
/// It is a few thousand numbers, so a call of LibTorch would cost more than its arithmetic.
class StepNetwork {
 public:
  /// What each layer was given, and then the outputs. A row a case.
  using Trace = std::vector<Matrix>;

  /// Its outputs start at 0.
  StepNetwork(Index inputs, Index outputs, const RandomStream& stream);

  Trace operator()(const Matrix& inputs) const;
  /// Adds to the gradient of its weights.
  void take_gradient(const Trace& trace, Matrix of_outputs);
  /// One step of Adam on the gradient so far.
  void learn(double rate);

  /// A column an output, whose last entry is its bias.
  std::vector<Matrix> layers;

 private:
  std::vector<Matrix> gradients_, means_, squares_;
  int steps_ = 0;
};

}  // namespace yieldbench
