#pragma once

#include "analyses/signoff/cost_formula.h"
#include "analyses/signoff/signoff.h"

namespace yieldbench {

/// Seeks the cheapest design that passes at a list of worst cases. The search is local.
class WorstCaseDesign {
 public:
  /// Starts from the nominal design. The arguments must outlive it.
  WorstCaseDesign(Bench& bench, const CostFormula& cost, double sigma);

  /// In the unit box.
  Vector design() const { return unit_of(position_); }
  /// The most that it is at any corner.
  double cost();

  /// Moves the design, and the worst cases with it, until neither changes.
  void solve();
  /// Takes in the worst cases that a sign-off has found, and aims at this sigma from now on.
  void learn(const BenchResult& signoff, double sigma);

 private:
  /// A position is in the unit box too, but even in the logarithm of each parameter that is positive.
  Vector unit_of(const Vector& position) const;
  Vector point_of(const WorstCase& one) const { return (sigma_ + offsets_[one.limit]) * one.direction; }
  double margin(const WorstCase& one, const Vector& position) const;
  /// The cost, and then the margin of each of those cases.
  Vector values_at(const Vector& position, const Indices& cases) const;
  /// By sequential linear programming.
  void move_design(double first_step);
  /// Turns each case to its steepest fall, and tries it at every corner. Answers whether any is now violated.
  bool move_cases();
  void add(const WorstCase& found);

  Bench& bench_;
  const CostFormula& cost_;
  double sigma_;
  Vector position_;
  Index dearest_corner_ = 0;
  std::vector<WorstCase> cases_;
  /// One for each limit. They stand in for those of the cases.
  Vector offsets_;
  /// Each spec's sigma and offset at the last sign-off.
  std::map<std::string, std::pair<double, double>> measured_;
  bool has_moved_ = false;
};

}  // namespace yieldbench
