#pragma once

#include <deque>

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// Corrects a surrogate's mean and spread by how its latest predictions of pass or fail turned out: a prediction of
/// z spreads from the boundary fails with the chance Phi(-(z - shift) / scale).
class VerdictCalibration {
 public:
  /// `predicted` must have been made before the verdicts were known.
  void add(const Prediction& predicted, const Flags& fails);
  /// The prediction must have its spread.
  Prediction operator()(const Prediction& prediction) const;

  double shift() const { return shift_; }
  double scale() const { return scale_; }

 private:
  struct Outcome {
    double z;
    bool fails;
  };

  std::deque<Outcome> outcomes_;
  double shift_ = 0, scale_ = 1;
};

}  // namespace yieldbench
