#pragma once

#include <optional>

#include "support/formats/safetensors.h"
#include "surrogates/in_context/bar_distribution.h"
#include "surrogates/in_context/task_encoding.h"
#include "surrogates/in_context/transformer.h"
#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// A prior of format 1: a transformer over rows, which predicts what ridge regression leaves.
class FirstPrior {
 public:
  /// Throws InputError.
  FirstPrior(const TensorFile& file, const Device& device);

  void condition(const Samples& rows, Index codes, const Vector& targets) {
    network_->attend_to(encoding_.emplace(rows, codes, targets).context(most_context));
  }
  Prediction predict(const Samples& queries) const;
  Vector cumulative(const Samples& queries, const Vector& values) const;

 private:
  static constexpr Index most_context = 512;

  BarDistribution bars_;
  std::unique_ptr<Transformer> network_;
  std::optional<TaskEncoding> encoding_;
};

/// One table of a prior of either format. Throws InputError.
Samples stored_weights(const TensorFile& file, std::size_t index, Index rows, Index columns);
std::string name_of_weights(std::size_t index);

}  // namespace yieldbench
