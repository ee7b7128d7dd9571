#pragma once

#include "estimators/audit/search/line_search.h"
#include "kernels/random.h"

namespace yieldbench::audit {

/// Measures a margin's gradient by moving all variables at once. A gradient that involves few variables, or few of some
/// likely directions, takes far fewer simulations than there are variables (compressed sensing).
class GradientMeter {
 public:
  struct Hints {
    /// A column each.
    Matrix directions;
    /// A gradient that is only roughly along this one is taken to be along it. It may be empty.
    Vector expected;
    Index least_batch = 1;
    /// The share of the gradient's square that may be left unexplained.
    double tolerance = 0.008;
  };

  /// Nothing where the margin is flat, or too rough at every step size.
  std::optional<Vector> measure(const MarginProbe& probe, const Vector& point, double margin, const Hints& hints,
                                const RandomStream& stream);

  /// By a move in each variable, which leaves nothing out.
  static std::optional<Vector> measure_each(const MarginProbe& probe, const Vector& point, double margin, double step);

  /// Of the last gradient, in sigma. It is large for a simulator that is noisy.
  double step() const;
  /// Whether the last gradient took a move for each of many variables.
  bool was_dense() const { return was_dense_; }
  /// Takes over what a copy has learnt, unless that is less.
  void learn_from(const GradientMeter& copy) {
    const Index before = last_moves_;
    if (copy.successes_ > 0 || successes_ == 0) *this = copy;
    // One gradient that was hard to find must not make all the later ones dear.
    if (before > 0) last_moves_ = std::min(last_moves_, before + 1);
  }

 private:
  /// Moves along the step sizes to one at which the margin is straight. The changes that some moves of that size make
  /// come from the same batch, if the step has served before.
  bool choose_step(const MarginProbe& probe, const Vector& point, double margin, const Matrix& moves, Vector& changes,
                   RandomSequence& random);

  Index step_number_ = 0, successes_ = 0;
  /// About as many moves as the sparse gradients so far have taken.
  Index last_moves_ = 0;
  bool was_dense_ = false;
};

}  // namespace yieldbench::audit
