#pragma once

#include "analyses/bench.h"

namespace yieldbench {

/// What a design costs: a formula of its parameters, of a corner's, and of the nominal values of outputs.
class CostFormula {
 public:
  /// Adds to the problem any output that the formula needs. Throws InputError.
  CostFormula(const std::string& text, Problem& problem);

  /// Whether it may differ from corner to corner.
  bool depends_on_corner() const { return depends_on_corner_; }
  /// For a design in the unit box. It costs a simulation if it uses an output.
  double operator()(Bench& bench, Index corner, const Vector& design) const;

 private:
  Program program_;
  /// Its inputs are these parameters, and then the outputs.
  Names parameters_;
  bool uses_outputs_ = false, depends_on_corner_ = false;
};

}  // namespace yieldbench
