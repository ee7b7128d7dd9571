#pragma once

#include "estimators/core/run.h"

// Searches for the failure nearest the nominal point, by finite differences of one limit's margin.
namespace yieldbench {

using MarginsOf = std::function<Margins(const Samples&)>;

/// The margins with each variable in turn raised by `difference`, a row each. It takes a sample a variable.
Matrix forward_margins(const MarginsOf& margins_of, const Vector& point, double difference);

/// One spec limit, with its margin and slope at the nominal point.
class LinearisedLimit {
 public:
  /// Those of every limit. They cost a simulation a variable, and one more.
  static std::vector<LinearisedLimit> all(Run& run, double difference);
  /// The one whose boundary is nearest. It casts doubt on the run if the others matter too.
  static LinearisedLimit nearest(Run& run, double difference);

  /// The margin at a point, in units of its slope at the nominal point. Not finite if the simulation failed.
  double margin(const Vector& point) const;
  /// Costs a simulation a variable. A difference that fails counts as zero.
  Vector gradient(const Vector& point, double margin_there) const;

  double nominal_margin() const { return nominal_margin_; }
  const Vector& nominal_gradient() const { return nominal_gradient_; }
  /// Linearised, a limit with margin g and gradient G lies g / |G| sigma away, and fails at the rate Phi(-g / |G|).
  double distance() const { return nominal_gradient_.norm() > 0 ? nominal_margin_ : infinity; }

 private:
  LinearisedLimit(Run& run, double difference, Index limit, double margin, const Vector& slopes);

  Run& run_;
  double difference_;
  Index limit_;
  double unit_;
  double nominal_margin_;
  Vector nominal_gradient_;
};

/// GIS: steps down the gradient, halving the step at each crossing. Nothing if no failure lies within reach.
std::optional<Vector> walk_to_boundary(const LinearisedLimit& limit, double step, double least_step);

/// Jumps to the nearest zero of the linearised margin, damped where that makes things worse. The first jump's target is
/// moved by `offset`, if there is one.
std::optional<Vector> jump_to_boundary(const LinearisedLimit& limit, double rate, Index most_jumps,
                                       const Vector& offset = {});

constexpr std::string_view gradient_led_nowhere =
    "the margin's gradient led to no failure within 12 sigma. If the margin is flat at the nominal point, use a method "
    "that presamples.";

/// The frame of both methods: checks the nominal point, searches, and samples around what was found.
void sample_around_search(Run& run, const std::function<std::optional<Vector>(const LinearisedLimit&)>& search);

std::vector<Option> gradient_options();

}  // namespace yieldbench
