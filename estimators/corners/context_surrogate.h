#pragma once

#include "estimators/core/corner_run.h"
#include "surrogates/in_context/in_context_model.h"

namespace yieldbench {

/// One spec limit over variables and corner, as an in-context model. Its targets are the margins in units of each
/// corner's own spread and about its own middle, so that what the corners share is not lost among their differences.
class ContextSurrogate {
 public:
  /// The start design fixes those units and, above 500 columns, which variables the model is shown.
  ContextSurrogate(const CornerRun& corners, std::unique_ptr<InContextModel> model, const Samples& points,
                   const Indices& corner_of, const Vector& margins);

  void condition(const Samples& points, const Indices& corner_of, const Vector& margins);
  /// Of the margin, in the corner's unit.
  Prediction predict(const Samples& points, Index corner) const;

  const Indices& variables() const { return variables_; }

  Vector predict_mean(const Samples& points, Index corner) const;

 private:
  Samples inputs_at(const Samples& points, Index corner) const;
  /// In units of the corner's spread.
  Vector margins_of(const Vector& targets, Index corner) const;
  Vector targets(const Indices& corner_of, const Vector& margins) const;
  /// Compares the predicted spread with the errors on rows that the model has not seen yet.
  void calibrate(const Samples& rows, const Vector& values);

  const CornerRun& corners_;
  std::unique_ptr<InContextModel> model_;
  Vector middles_, units_;
  Indices variables_;
  Index conditioned_rows_ = 0;
  double variance_factor_ = 1;
};

}  // namespace yieldbench
