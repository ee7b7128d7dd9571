#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// The textbook process: a squared-exponential kernel with a length for each input, fitted by its marginal likelihood
/// to standardised targets.
class GaussianProcess {
 public:
  /// `input_scale` is the size of a typical difference in one input.
  explicit GaussianProcess(double input_scale) : input_scale_(input_scale) {}

  /// Goes on from the present kernel for this many evaluations, on at most `most_tuned` rows; with 0 it only
  /// conditions. `noise_variances`, unless it is empty, is added to the noise that is learnt.
  void fit(const Matrix& inputs, const Vector& targets, const Vector& noise_variances, int evaluations,
           Index most_tuned = 300);
  Prediction predict(const Matrix& inputs, bool with_spread = true) const;

 private:
  double input_scale_;
  /// Of each length, then of the signal's and the noise's variance.
  Vector logs_;
  double centre_ = 0, unit_ = 1;
  Matrix scaled_, inverse_factor_;
  Vector weights_;
};

}  // namespace yieldbench
