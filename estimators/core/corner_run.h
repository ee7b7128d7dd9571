#pragma once

#include "estimators/core/method.h"

namespace yieldbench {

/// All that a method for corners is given. The simulator has one budget for all corners.
class CornerRun {
 public:
  using Listener = std::function<void(const std::vector<Estimate>&)>;

  CornerRun(Run& shared, Matrix corner_codes, Listener listener)
      : run(shared),
        codes(std::move(corner_codes)),
        latest_(codes.rows()),
        has_estimate_(codes.rows()),
        listener_(std::move(listener)) {}
  /// An ordinary estimate, as one corner that has no number.
  explicit CornerRun(Run& single)
      : CornerRun(single, Matrix(1, 0), [&single](const auto& all) { single.report(all[0]); }) {}

  Run& run;
  /// A row of standardised numbers for each corner. Corners that are alike have rows that are alike.
  const Matrix codes;

  Index corners() const { return codes.rows(); }
  Index dimension() const { return run.dimension() - (codes.cols() > 0 ? 1 : 0); }

  /// Each point at its own corner, as one batch.
  Margins simulate(const Samples& points, const Indices& corner_of);
  /// Each point followed by its corner's code.
  Samples coded(const Samples& points, const Indices& corner_of) const;

  /// Records an estimate for each corner, and answers whether all are settled.
  bool report(std::vector<Estimate> estimates);
  /// From a start design that is at least as wide as the nominal distribution, and so fails at least as often if the
  /// passing region is star-shaped. A corner without an estimate then has this bound in place of 1.
  void bound_by_start(const Samples& points, const Indices& corner_of, const Flags& fails);
  const std::vector<Estimate>& latest() const { return latest_; }
  /// Whether the method has reported anything of this corner.
  bool has_estimate(Index corner) const { return has_estimate_[corner]; }
  /// It meets the stopping rule, or is 0 and the method has given up looking for a failure.
  bool is_settled(const Estimate& estimate) const {
    return estimate.may_stop && (estimate.fom <= run.target_fom() || estimate.p_fail == 0);
  }

 private:
  std::vector<Estimate> latest_;
  std::vector<bool> has_estimate_;
  std::vector<double> bounds_;
  Listener listener_;
};

/// The corners 0, 1, 2 and so on in turn, for this many points.
Indices corners_in_turn(Index count, Index corners);

}  // namespace yieldbench
