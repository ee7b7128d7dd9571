#include "problems/models/retries.h"

#include <thread>

#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

void pause(double seconds) {
  for (const Stopwatch clock; clock.seconds() < seconds; throw_if_interrupted())
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
}

}  // namespace

bool Retries::wait_for_simulator() {
  // One that has never worked is more likely set up wrongly than down.
  constexpr double patience = 60, first_patience = 3, first_pause = 0.05, longest_pause = 5;
  const double limit = std::min(has_solved_ ? patience : first_patience, problem_.timeout_seconds);
  const Stopwatch clock;
  backend_.prepare_attempt(0);
  for (int tries = 0;; ++tries) {
    Answer answer;
    backend_.simulate(known_inputs_.transpose(), [&](Index /*row*/, const Answer& found) { answer = found; });
    if (!lacks_value(problem_, answer.outputs)) {
      has_solved_ = true;
      waited_seconds_ += tries > 0 ? clock.seconds() : 0;
      return tries > 0;
    }
    if (clock.seconds() > limit && !has_solved_)
      throw RunError("{}: the nominal point has no value: {}", problem_.model_place, answer.error);
    if (clock.seconds() > limit) {
      throw SimulatorDown("{}: the simulator is down. For {} it has failed on a sample that it had solved before: {}",
                          problem_.model_place, format_duration(clock.seconds()), answer.error);
    }
    pause(std::min(longest_pause, std::ldexp(first_pause, tries)));
  }
}

void Retries::check_outliers(const Matrix& inputs, std::vector<Answer>& answers) {
  const auto is_outlying = [&](Index i) { return answers[i].fault == Answer::Fault::outlying; };
  // Where a third of the samples are like that, and none was by chance, the circuit just has nodes that swing.
  const bool is_usual = stray_outliers_ == 0 && 3 * real_outliers_ > solved_ + 30;
  for (const double step : {0.002, 0.01, 0.02}) {
    const Indices rows = indices_where(inputs.rows(), is_outlying);
    if (rows.empty() || is_usual) break;
    Matrix further = rows_at(inputs, rows);
    further.leftCols(problem_.dimension()) +=
        step * (further.rowwise() - nominal_inputs_.transpose()).leftCols(problem_.dimension()).eval();
    std::vector<Answer> found(rows.size());
    backend_.simulate(further, [&](Index position, const Answer& answer) { found[position] = answer; });
    for (std::size_t k = 0; k < rows.size(); ++k) {
      if (is_faulty(found[k])) continue;
      if (stray_outliers_++ == 0) first_stray_ = answers[rows[k]].error;
      answers[rows[k]] = found[k];
    }
  }
  for (const Index row : indices_where(inputs.rows(), is_outlying)) {
    answers[row].fault = Answer::Fault::unknown;
    ++real_outliers_;
  }
}

void Retries::improve(const Matrix& inputs, std::vector<Answer>& answers) {
  check_outliers(inputs, answers);
  const std::vector<Answer> first = answers;
  const auto is_left = [&](Index i) { return is_faulty(answers[i]); };
  const auto may_be_outage = [&](Index i) { return is_left(i) && answers[i].fault <= Answer::Fault::timeout; };
  constexpr int most_outages = 20;
  for (int attempt = 1, outages = 0;; ++attempt) {
    const Indices rows = indices_where(
        inputs.rows(), [&](Index i) { return is_left(i) && attempt <= backend_.attempts_for(answers[i]); });
    // After the first attempt and after the last. What failed during an outage starts again.
    if ((attempt == 2 || (rows.empty() && attempt > 2)) && !indices_where(inputs.rows(), may_be_outage).empty() &&
        wait_for_simulator() && ++outages <= most_outages) {
      attempt = 0;
      continue;
    }
    if (rows.empty()) break;
    backend_.prepare_attempt(attempt);
    backend_.simulate(rows_at(inputs, rows), [&](Index position, Answer answer) {
      if (answer.fault == Answer::Fault::outlying) answer.fault = Answer::Fault::unknown;
      Answer& kept = answers[rows[position]];
      const bool had_aids = attempt > 1 && kept.fault >= Answer::Fault::no_convergence;
      if (!is_faulty(answer) && kept.fault != Answer::Fault::absurd) ++(had_aids ? solved_with_aids_ : solved_again_);
      if (!is_faulty(answer) || !had_aids) kept = answer;
    });
  }
  backend_.prepare_attempt(0);
  for (Index i = 0; i < inputs.rows(); ++i) {
    const bool is_absurd = first[i].fault == Answer::Fault::absurd;
    absurd_ += is_absurd ? 1 : 0;
    still_absurd_ += is_absurd && is_left(i) ? 1 : 0;
    std::string& example = is_absurd ? first_absurdity_ : first_error_;
    if (example.empty() && (is_absurd || !is_left(i))) example = first[i].error;
  }
}

Names Retries::notes() const {
  Names notes;
  if (solved_again_ + solved_with_aids_ > 0) {
    notes.push_back(fmt::format(
        "{} of the samples failed at first and were solved at a later try{}. Each is counted once. The first: {}.",
        solved_again_ + solved_with_aids_,
        solved_with_aids_ > 0 ? fmt::format(", {} of them with aids to convergence", solved_with_aids_) : "",
        first_error_));
  }
  if (absurd_ > 0) {
    notes.push_back(fmt::format(
        "{} of the samples had an absurd or doubtful solution, which aids to convergence mended in {}{}. The first: "
        "{}.",
        absurd_, absurd_ - still_absurd_, still_absurd_ > 0 ? "; the others count as they are" : "", first_absurdity_));
  }
  if (stray_outliers_ > 0) {
    notes.push_back(
        fmt::format("{} of the samples were solved in another operating point than points right beside them, which "
                    "stand in for them. Check that the circuit starts up. The first: {}.",
                    stray_outliers_, first_stray_));
  }
  if (waited_seconds_ >= 1)
    notes.push_back(
        fmt::format("the run waited {} for the simulator to work again.", format_duration(waited_seconds_)));
  return notes;
}

}  // namespace yieldbench
