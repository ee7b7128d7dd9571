#pragma once

#include "estimators/core/run.h"

// Searches for the failure nearest the nominal point, by finite differences of one limit's margin.
namespace yieldbench {

using MarginsOf = std::function<Margins(const Samples&)>;

/// The margins with each variable in turn raised by `difference`, a row each. It takes a sample a variable.
Matrix forward_margins(const MarginsOf& margins_of, const Vector& point, double difference);

/// The limit whose boundary is nearest, as judged by its slope at the nominal point.
class NearestLimit {
 public:
  /// Costs a simulation a variable, and one more.
  NearestLimit(Run& run, double difference);

  /// The margin at a point, in units of its slope at the nominal point. Not finite if the simulation failed.
  double margin(const Vector& point) const;
  /// Costs a simulation a variable. A difference that fails counts as zero.
  Vector gradient(const Vector& point, double margin_there) const;

  double nominal_margin() const { return nominal_margin_; }
  const Vector& nominal_gradient() const { return nominal_gradient_; }

 private:
  Matrix margins_around(const Vector& point) const;

  Run& run_;
  double difference_;
  Index limit_ = 0;
  double unit_ = 1;
  double nominal_margin_ = 0;
  Vector nominal_gradient_;
};

/// GIS: steps down the gradient, halving the step at each crossing. Nothing if no failure lies within reach.
std::optional<Vector> walk_to_boundary(const NearestLimit& limit, double step, double least_step);

/// FSIS: jumps to the nearest zero of the linearised margin, damped where that makes things worse.
std::optional<Vector> jump_to_boundary(const NearestLimit& limit, double rate, Index most_jumps);

/// The frame of both methods: checks the nominal point, searches, and samples around what was found.
void sample_around_search(Run& run, const std::function<std::optional<Vector>(const NearestLimit&)>& search);

std::vector<Option> gradient_options();

}  // namespace yieldbench
