#pragma once

#include "problems/models/external_model.h"

namespace yieldbench {

/// Tries failed simulations again before they are believed, and tells a sample's fault from the simulator's.
class Retries {
 public:
  /// The first two must outlive it.
  Retries(const Problem& problem, SimulatorBackend& backend, Vector nominal_inputs)
      : problem_(problem),
        backend_(backend),
        nominal_inputs_(nominal_inputs),
        known_inputs_(std::move(nominal_inputs)) {}

  bool is_faulty(const Answer& answer) const {
    return answer.fault >= Answer::Fault::absurd || lacks_value(problem_, answer.outputs);
  }
  /// Takes a sample that has been solved.
  void note_solved(const Vector& inputs) {
    if (!std::exchange(has_solved_, true)) known_inputs_ = inputs;
    ++solved_;
  }
  /// Replaces faulty answers by better ones where there are any. Throws SimulatorDown.
  void improve(const Matrix& inputs, std::vector<Answer>& answers);
  Names notes() const;

 private:
  /// Until a sample that has been solved before is solved again. Returns whether that took more than one try.
  bool wait_for_simulator();
  /// A circuit with several operating points may be put in an odd one by chance. Points just further out then are not.
  void check_outliers(const Matrix& inputs, std::vector<Answer>& answers);

  const Problem& problem_;
  SimulatorBackend& backend_;
  Vector nominal_inputs_, known_inputs_;
  bool has_solved_ = false;
  Index solved_ = 0, solved_again_ = 0, solved_with_aids_ = 0, absurd_ = 0, still_absurd_ = 0, real_outliers_ = 0,
        stray_outliers_ = 0;
  double waited_seconds_ = 0;
  std::string first_error_, first_absurdity_, first_stray_;
};

}  // namespace yieldbench
