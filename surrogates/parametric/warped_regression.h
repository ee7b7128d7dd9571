#pragma once

#include "surrogates/margin_surrogate.h"

namespace yieldbench::parametric {

/// Box and Cox's transform of a margin m: ((1 + k m)^power - 1) / (k power). It keeps the sign, and makes the
/// logarithm, reciprocal or square of the user's output available without knowing that output's zero.
struct PowerWarp {
  double k = 0;
  double power = 0;

  Eigen::ArrayXd operator()(const Eigen::ArrayXd& margins) const;
  double log_jacobian(const Eigen::ArrayXd& margins) const;
};

/// Simulations, with margins in units of the nominal one.
struct Rows {
  Samples points;
  Eigen::ArrayXd margins;

  Index size() const { return margins.size(); }
  Rows at(const Indices& rows) const { return {rows_at(points, rows), margins(rows)}; }
  /// The root of each row's weight. Far from the boundary only a margin's relative error counts.
  Vector roots() const { return (1 + margins.square()).rsqrt(); }
};

/// Weighted least squares of warped margins on fixed columns.
class LeastSquares {
 public:
  LeastSquares(const Matrix& columns, const Rows& rows);

  Vector coefficients(const PowerWarp& warp) const;
  /// Times the roots of their weights.
  Vector residuals(const PowerWarp& warp) const;
  /// Minus the log likelihood, at the best coefficients and noise.
  double cost(const PowerWarp& warp) const;
  /// Replaces the warp if it finds a better one, and returns the cost.
  double tune(PowerWarp& warp) const;

 private:
  Eigen::ArrayXd margins_;
  Vector roots_, sizes_;
  Matrix weighted_, factor_;
};

/// Forward selection among columns of which the first is constant and is not returned. It is cut where the log
/// likelihood less `price` a column is greatest, and looks past columns that explain little each, since many like parts
/// only show their worth together.
Indices select_beside_constant(const Matrix& columns, const Rows& rows, const PowerWarp& warp, double price);

/// A formula for a warped margin. Its form is chosen without some rows, and its errors on those give its spread.
class WarpedRegression : public MarginSurrogate {
 public:
  void fit(const Samples& points, const Vector& margins) final;
  Prediction predict(const Samples& points, bool with_spread) const final;

 protected:
  /// Chooses the columns, and returns the warp that suits them.
  virtual PowerWarp choose_form(const Rows& rows) = 0;
  virtual Matrix columns(const Samples& points) const = 0;
  /// The columns' weighted sum. A form may have a faster way to it.
  virtual Vector combine(const Samples& points, const Vector& coefficients) const {
    return columns(points) * coefficients;
  }

 private:
  Vector coefficients_;
  double spread_ = 1;
};

}  // namespace yieldbench::parametric
