#pragma once

#include "problems/simulator.h"

namespace yieldbench {

/// The simulations that gave a value for one limit.
struct Observations {
  Samples points;
  Vector margins;
};

/// Simulations that a method keeps to learn from.
class History {
 public:
  explicit History(Simulator& simulator)
      : simulator_(&simulator), points_(0, simulator.dimension()), margins_(0, simulator.limits()) {}

  /// Simulates the samples and keeps them. Where the budget ends among them, it is spent, and then BudgetExhausted is
  /// thrown.
  Margins simulate(const Samples& samples);
  /// Keeps samples that were simulated elsewhere.
  void add(const Samples& samples, const Margins& margins);

  Index size() const { return points_.rows(); }
  const Samples& points() const { return points_; }
  const Matrix& margins() const { return margins_; }
  const std::vector<bool>& fails() const { return fails_; }
  Index failure_count() const;
  Samples failures() const;
  /// Margins over 30 times the typical size, such as a sentinel value, are cut off there.
  Observations observations(Index limit) const;

  /// A typical size of each limit's margin. Dividing by it removes the user's units. It is fixed when first asked for,
  /// since later samples crowd the boundary, where every margin is small.
  Vector margin_scales() const;

 private:
  Simulator* simulator_;
  Samples points_;
  Matrix margins_;
  std::vector<bool> fails_;
  mutable Vector scales_;
};

/// The rows of the samples that fail.
Samples failures_among(const Samples& samples, const Margins& margins);

/// asinh(margin / scale), cut off at 4: linear at the boundary, and tame for huge values. NaN stays NaN.
Matrix squash_margins(const Matrix& margins, const Vector& scales);

}  // namespace yieldbench
