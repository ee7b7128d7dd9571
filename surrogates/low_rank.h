#pragma once

#include "kernels/function.h"

namespace yieldbench {

struct LowRankSettings {
  int degree = 2;
  int rank = 1;
  int sweeps = 50;
  double ridge = 1e-6;
};

/// A canonical low-rank polynomial chaos: a weighted sum of terms, each a product of one polynomial of each variable.
struct LowRankModel {
  /// For each term, a column a variable: the coefficients of the orthonormal Hermite polynomials.
  std::vector<Matrix> terms;
  Vector weights;

  /// A formula for the model's value plus `offset`.
  Program program(double offset = 0) const;
};

/// Adds terms one by one, each fitted to the residual by alternating least squares. Returns the model at every rank.
std::vector<LowRankModel> fit_low_rank(const Samples& points, const Vector& targets, const LowRankSettings& settings);

}  // namespace yieldbench
