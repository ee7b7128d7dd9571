#pragma once

#include "support/text/text.h"
#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// A regression that is given its data and needs no fitting.
class InContextModel {
 public:
  virtual ~InContextModel() = default;
  /// The last `codes` columns describe each row's corner.
  virtual void condition(const Samples& rows, Index codes, const Vector& targets) = 0;
  virtual Prediction predict(const Samples& queries) = 0;
  virtual Vector predict_mean(const Samples& queries) { return predict(queries).mean; }
};

/// Another program as the model. docs/corners.md gives the protocol. Throws InputError if it cannot be started.
std::unique_ptr<InContextModel> start_in_context_program(const Names& command);

/// That program if the command is not empty, and otherwise the prior in that file, or the built-in one.
std::unique_ptr<InContextModel> open_in_context_model(const std::string& command, const std::string& weights,
                                                      const Device& device, Index most_rows);

}  // namespace yieldbench
