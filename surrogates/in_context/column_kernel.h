#pragma once

#include <array>

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// A regression's rows, with each column and the targets standardised.
struct ContextTable {
  /// The last `codes` columns describe each row's corner.
  Matrix inputs;
  Index codes = 0;
  Vector targets;

  ContextTable first_rows(Index count) const { return {inputs.topRows(count), codes, targets.head(count)}; }
};

/// The covariance of a Gaussian process, in which each column d has a slope, a bend and a part in combinations:
///   k(x, x') = 1 + (1 + t c'c / C) sum_d a_d x_d x'_d + sum_d b_d h(x_d) h(x'_d) + s Matern(sum_d w_d (x_d - x'_d)^2),
/// with h(x) = (x^2 - 1) / sqrt 2 and the C codes c. It holds for the warped targets ln(1 + k y) / k, with noise.
struct ColumnKernel {
  enum { slope, bend, combination, per_column };
  enum { combined, tilt, noise, warp, per_table };

  /// A row a column: ln a, ln b and ln w.
  Matrix columns;
  /// ln s, ln t, the logarithm of the noise's variance, and k.
  Vector table;

  /// All columns alike.
  static ColumnKernel even(Index columns);
  /// Adds the steps, and keeps the result within range.
  void move_by(const Matrix& column_steps, const Vector& table_steps);
};

/// What some rows say of each number of a kernel. The derivative of their log-likelihood is (fit - freedom) / 2.
struct KernelEvidence {
  /// alpha' dK alpha, where alpha = K^-1 y, and tr(K^-1 dK). For the warp they are twice that derivative, and 0.
  ColumnKernel fit, freedom;
  /// The curvature of minus the log-likelihood in the warp.
  double warp_curvature = 0;
  /// y' K^-1 y / n, which is 1 if the kernel has the right size.
  double misfit = 1;
  /// Of each row when it is left out, over its predicted spread.
  Vector residuals;
};

/// A Gaussian process with that kernel, given some rows.
class ColumnProcess {
 public:
  ColumnProcess(ContextTable context, ColumnKernel kernel);

  KernelEvidence evidence() const;
  /// The median, and the slope of the targets with the sigmas about it.
  Prediction predict(const Matrix& queries, bool with_spread) const;
  /// For each query, how many sigmas that value lies above its median.
  Vector sigmas_of(const Matrix& queries, const Vector& values) const;

 private:
  struct Parts {
    Matrix slopes, tilts, bends, combinations, falls;
  };

  Parts parts_between(const Matrix& rows, bool with_falls) const;
  /// Between those rows and the context, without noise.
  Matrix covariance_with(const Matrix& rows) const;
  Prediction predict_warped(const Matrix& queries, bool with_spread) const;

  ContextTable context_;
  ColumnKernel kernel_;
  /// For each of a column's three parts, the columns in which it is not negligible.
  std::array<Indices, ColumnKernel::per_column> active_;
  /// The transpose of the inverse of K's Cholesky factor, and K^-1 y.
  Matrix whitening_;
  Vector weights_;
};

}  // namespace yieldbench
