#include "surrogates/in_context/first_prior.h"

#include "support/errors.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

Vector borders_in(const TensorFile& file) {
  const auto found = file.tensors.find("borders");
  const Index bins = TransformerShape().bins;
  if (found == file.tensors.end() || found->second.rows() != bins + 1 || found->second.cols() != 1 ||
      !(found->second.bottomRows(bins).array() > found->second.topRows(bins).array()).all())
    throw InputError("{}: not a prior that can be read: its borders do not ascend", file.metadata.at("path"));
  return found->second.cast<double>();
}

}  // namespace

std::string name_of_weights(std::size_t index) { return fmt::format("weights.{:03}", index); }

Samples stored_weights(const TensorFile& file, std::size_t index, Index rows, Index columns) {
  const auto stored = file.tensors.find(name_of_weights(index));
  if (stored == file.tensors.end() || stored->second.rows() != rows || stored->second.cols() != columns ||
      !stored->second.allFinite())
    throw InputError("{}: {} is missing, of the wrong size or not finite", file.metadata.at("path"),
                     name_of_weights(index));
  return stored->second;
}

FirstPrior::FirstPrior(const TensorFile& file, const Device& device)
    : bars_(borders_in(file)),
      network_(neural_module().transformer({.inputs = TaskEncoding::token_size}, {RandomStream(0), device})) {
  std::vector<Samples> weights = network_->weights();
  for (std::size_t i = 0; i < weights.size(); ++i)
    weights[i] = stored_weights(file, i, weights[i].rows(), weights[i].cols());
  network_->set_weights(weights);
}

Prediction FirstPrior::predict(const Samples& queries) const {
  const Samples tokens = encoding_->tokens(queries);
  const Prediction residual = bars_.moments(network_->chances(tokens));
  const double unit = encoding_->residual_unit();
  return {encoding_->baseline(tokens) + unit * residual.mean, unit * residual.spread};
}

Vector FirstPrior::cumulative(const Samples& queries, const Vector& values) const {
  const Samples tokens = encoding_->tokens(queries);
  const Matrix chances = network_->chances(tokens);
  Vector below = (values - encoding_->baseline(tokens)) / encoding_->residual_unit();
  for (Index i = 0; i < below.size(); ++i) below[i] = bars_.cumulative(chances.row(i), below[i]);
  return below;
}

}  // namespace yieldbench
