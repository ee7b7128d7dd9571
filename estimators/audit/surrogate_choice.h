#pragma once

#include <functional>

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

/// Several surrogates of one margin. The one in use is that which has best predicted the verdicts of new simulations.
class SurrogateChoice {
 public:
  /// For a surrogate, or for none, the chance of failure that the half-spaces add at each point.
  using AddedChances = std::function<Vector(const MarginSurrogate*)>;

  SurrogateChoice(Device device, SurrogateMaker make_process, bool has_values);

  /// Refits the one in use and, from time to time if asked to, its rivals.
  void fit(const TrainingSet& data, bool tries_rivals);
  /// Takes simulations that none has been fitted to. The choice may then change at the next fit.
  void score(const Samples& points, const Flags& fails, const AddedChances& added);

  /// Null before there are data, and while half-spaces alone do best.
  const MarginSurrogate* chosen() const { return candidates_[chosen_].fitted(); }
  /// Whether it is a formula whose error is a small part of the nominal margin.
  bool has_chosen_useful_formula() const;
  /// Turns to the same kind of surrogate, fitted without the half-spaces' rows.
  void leave_out_half_spaces();
  void choose_none();
  /// Turns from none to the most precise formula, which stays only if it predicts its own points better than none does.
  void try_formula();
  /// Goes back to the one before, if this one has yet to be scored. False if there is nothing to undo.
  bool undo_choice();
  bool is_on_trial() const { return is_on_trial_; }
  /// Whether it has yet to be scored, and won by so much that the one before was clearly wrong.
  bool has_won_clearly() const { return has_won_clearly_ && chosen_before_; }

 private:
  enum class Kind { process, expansion, exponentials, pursuit, none };

  /// A surrogate, corrected by its verdicts unless it is a process, which calibrates itself.
  struct Candidate final : MarginSurrogate {
    Candidate(Kind of_kind, bool omits) : kind(of_kind), omits_half_spaces(omits) {}

    void fit(const Samples& points, const Vector& margins) override { model->fit(points, margins); }
    Prediction predict(const Samples& points, bool with_spread) const override;
    PlanPart prediction_steps(bool with_spread) const override {
      return kind == Kind::process ? model->prediction_steps(with_spread) : PlanPart();
    }
    const MarginSurrogate* fitted() const { return model ? this : nullptr; }

    Kind kind;
    bool omits_half_spaces;
    std::shared_ptr<MarginSurrogate> model;
    VerdictCalibration calibration;
    Index rows_seen = 0, regions_seen = 0;
    /// Its log likelihood less that of the one in use, with older verdicts fading.
    double lead = 0;
    /// A formula's nominal margin over its error. It is 0 for other kinds.
    double precision = 0;
  };

  void refit(Candidate& candidate, const TrainingSet& data) const;
  void choose(Index candidate);
  /// So that it can be undone.
  void choose_for_now(Index candidate);

  Device device_;
  SurrogateMaker make_process_;
  std::vector<Candidate> candidates_;
  Index chosen_ = 0;
  std::optional<Index> chosen_before_;
  bool has_half_spaces_ = false, is_on_trial_ = false, has_won_clearly_ = false;
};

}  // namespace yieldbench::audit
