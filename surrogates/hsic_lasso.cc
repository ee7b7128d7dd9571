#include "surrogates/hsic_lasso.h"

namespace yieldbench {
namespace {

constexpr Index block_rows = 30;

/// The centred Gaussian Gram matrices of one standardised column's blocks, as one vector of unit length.
Eigen::VectorXf gram_vector(Eigen::ArrayXf values) {
  values -= values.mean();
  if (const float spread = std::sqrt(values.square().mean()); spread > 0) values /= spread;
  const Index size = std::min(block_rows, values.size()), blocks = values.size() / size;
  Eigen::VectorXf all(blocks * size * (size - 1) / 2);
  for (Index block = 0, at = 0; block < blocks; ++block) {
    const Eigen::ArrayXXf repeated = values.segment(block * size, size).replicate(1, size);
    Eigen::ArrayXXf gram = (-0.5F * (repeated - repeated.transpose()).square()).exp();
    gram.rowwise() -= gram.colwise().mean().eval();
    gram.colwise() -= gram.rowwise().mean().eval();
    // Without the diagonal, which would make every input look alike.
    for (Index column = 1; column < size; at += column++) all.segment(at, column) = gram.col(column).head(column);
  }
  return all.normalized();
}

}  // namespace

Vector hsic_lasso(const Samples& inputs, const Vector& targets, Index most) {
  Eigen::VectorXf residual = gram_vector(targets.cast<float>());
  Eigen::MatrixXf grams(residual.size(), inputs.cols());
  for (Index d = 0; d < inputs.cols(); ++d) grams.col(d) = gram_vector(inputs.col(d));

  Vector weights = Vector::Zero(inputs.cols());
  double penalty = (grams.transpose() * residual).maxCoeff();
  for (int step = 0; step < 50; ++step) {
    penalty *= 0.88;
    Vector trial = weights;
    for (int sweep = 0; sweep < 4; ++sweep) {
      for (Index d = 0; d < trial.size(); ++d) {
        const double change = std::max(-trial[d], grams.col(d).dot(residual) - penalty);
        trial[d] += change;
        if (change != 0) residual -= static_cast<float>(change) * grams.col(d);
      }
    }
    if ((trial.array() > 0).count() > most && step > 0) break;
    weights = trial;
  }
  return weights;
}

}  // namespace yieldbench
