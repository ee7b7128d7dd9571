#pragma once

#include <functional>

#include "estimators/audit/tuning.h"
#include "surrogates/parametric/stepped_margin.h"
#include "surrogates/verdict_calibration.h"

namespace yieldbench::audit {

using SurrogateMaker = std::function<std::unique_ptr<MarginSurrogate>(const Device&)>;

/// Further than this many standard deviations from the boundary, a prediction counts as certain.
constexpr double certain_beyond = 4;

Vector failure_chances(const Prediction& prediction);

/// The simulations of one limit.
struct TrainingSet {
  Samples points;
  Vector margins;
  /// Draws of the wide search. A stationary process would give up accuracy at the boundary to fit them.
  Flags is_far;
  /// Those in or near a region that has a half-space of its own.
  Flags is_in_half_space;
  /// How many such regions there are.
  Index separate_regions = 0;
};

/// One row of the table of surrogates, which is in surrogate_choice.cc.
struct SurrogateKind {
  std::string_view name;
  /// Empty for one that is made elsewhere, and for the half-spaces alone.
  SurrogateMaker make;
  /// A Gaussian process calibrates itself, takes margins that are only signs, and is kept from the wide draws.
  bool is_process = false;
};

/// Several surrogates of one margin. The one in use is that which has best predicted the verdicts of new simulations.
class SurrogateChoice {
 public:
  /// For a surrogate, or for none, the chance of failure that the half-spaces add at each point.
  using AddedChances = std::function<Vector(const MarginSurrogate*)>;

  SurrogateChoice(Device device, SurrogateMaker make_process, bool has_values, const Tuning& tuning);

  /// Refits the one in use and, from time to time if asked to, its rivals.
  void fit(const TrainingSet& data, bool tries_rivals);
  /// Takes simulations that none has been fitted to. The choice may then change at the next fit.
  void score(const Samples& points, const Flags& fails, const AddedChances& added);

  /// Null before there are data, and while half-spaces alone do best.
  const MarginSurrogate* chosen() const { return candidates_[chosen_].fitted(); }
  std::string_view chosen_name() const { return candidates_[chosen_].kind.name; }
  /// Whether it is a regression whose error is a small part of the nominal margin.
  bool has_chosen_useful_regression() const;
  /// Turns to the same kind of surrogate, fitted without the half-spaces' rows.
  void leave_out_half_spaces();
  void choose_none();
  /// Turns to a margin with steps if that fits the data, given the gradient between the steps.
  bool try_steps(const Samples& points, const Vector& margins, const Vector& gradient,
                 const std::function<Vector(const Samples&)>& simulate);
  /// Null unless that has happened.
  const SteppedMargin* steps() const { return steps_.get(); }

 private:
  /// A surrogate, corrected by its verdicts unless it is a process, which calibrates itself.
  struct Candidate final : MarginSurrogate {
    Candidate(SurrogateKind of_kind, bool omits) : kind(std::move(of_kind)), omits_half_spaces(omits) {}

    void fit(const Samples& points, const Vector& margins) override { model->fit(points, margins); }
    Prediction predict(const Samples& points, bool with_spread) const override;
    PlanPart prediction_steps(bool with_spread) const override {
      return kind.is_process ? model->prediction_steps(with_spread) : PlanPart();
    }
    std::optional<Mixture> failure_regions() const override { return model->failure_regions(); }
    Indices active_columns() const override { return model->active_columns(); }
    const MarginSurrogate* fitted() const { return model ? this : nullptr; }

    SurrogateKind kind;
    bool omits_half_spaces;
    std::shared_ptr<MarginSurrogate> model;
    VerdictCalibration calibration;
    Index rows_seen = 0, regions_seen = 0;
    /// Its log likelihood less that of the one in use, with older verdicts fading.
    double lead = 0;
    /// A regression's nominal margin over its error. It is 0 for other kinds.
    double precision = 0;
  };

  void refit(Candidate& candidate, const TrainingSet& data) const;
  void choose(Index candidate);

  Device device_;
  double winning_lead_;
  std::vector<Candidate> candidates_;
  std::shared_ptr<SteppedMargin> steps_;
  Index chosen_ = 0, tries_of_steps_ = 0;
  bool has_half_spaces_ = false;
};

}  // namespace yieldbench::audit
