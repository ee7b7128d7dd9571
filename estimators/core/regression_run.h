#pragma once

#include "estimators/core/method.h"

namespace yieldbench {

/// All that a surrogate under test is given. Its simulations have been made for it.
struct RegressionRun {
  Run& run;
  /// Rows of variables, each followed by its corner's code.
  Samples inputs, queries;
  /// How many of the columns are that code.
  Index codes = 0;
  /// The first limit's margin, in units of its corner's spread and about its middle.
  Vector targets;
  /// Takes predictions for the queries. Of several, one for each setting of the model, the best counts.
  std::function<void(const Vector&)> offer;
  /// Lets the harness measure how often the 90% intervals hold.
  std::function<void(const Vector& means, const Vector& spreads)> offer_spreads;
};

}  // namespace yieldbench
