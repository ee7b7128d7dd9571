#include "surrogates/in_context/step_network.h"

#include "support/math/simd_algebra.h"

namespace yieldbench {
namespace {

Matrix with_ones(const Matrix& table) {
  Matrix wider(table.rows(), table.cols() + 1);
  wider << table, Vector::Ones(table.rows());
  return wider;
}

}  // namespace

StepNetwork::StepNetwork(Index inputs, Index outputs, const RandomStream& stream) {
  constexpr Index width = 64;
  RandomSequence random(stream);
  for (const Index from : {inputs, width})
    layers.emplace_back(Matrix::NullaryExpr(from + 1, width, [&] { return random.normal() / std::sqrt(from); }));
  layers.emplace_back(Matrix::Zero(width + 1, outputs));
  for (const Matrix& layer : layers) gradients_.emplace_back(Matrix::Zero(layer.rows(), layer.cols()));
  means_ = squares_ = gradients_;
}

StepNetwork::Trace StepNetwork::operator()(const Matrix& inputs) const {
  Trace trace{with_ones(inputs)};
  for (const Matrix& layer : layers) {
    const Matrix sums = multiply(trace.back(), layer);
    trace.push_back(&layer == &layers.back() ? sums : with_ones(sums.cwiseMax(0)));
  }
  return trace;
}

void StepNetwork::take_gradient(const Trace& trace, Matrix of_outputs) {
  for (std::size_t depth = layers.size(); depth-- > 0;) {
    gradients_[depth] += multiply(trace[depth].transpose(), of_outputs);
    if (depth == 0) break;
    const Index width = layers[depth].rows() - 1;
    of_outputs = (trace[depth].leftCols(width).array() > 0)
                     .select(multiply(of_outputs, layers[depth].topRows(width).transpose()), 0);
  }
}

void StepNetwork::learn(double rate) {
  constexpr double memory = 0.9, long_memory = 0.99;
  ++steps_;
  for (std::size_t depth = 0; depth < layers.size(); ++depth) {
    means_[depth] = memory * means_[depth] + (1 - memory) * gradients_[depth];
    squares_[depth] = long_memory * squares_[depth] + (1 - long_memory) * gradients_[depth].cwiseAbs2();
    layers[depth].array() -= rate / (1 - std::pow(memory, steps_)) * means_[depth].array() /
                             ((squares_[depth].array() / (1 - std::pow(long_memory, steps_))).sqrt() + 1e-9);
    gradients_[depth].setZero();
  }
}

}  // namespace yieldbench
