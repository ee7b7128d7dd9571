// The simulations before a run, which choose how its samples are given to ngspice.
#include "problems/netlist/expansion.h"
#include "problems/ngspice/expansion_check.h"
#include "problems/ngspice/messages.h"
#include "problems/ngspice/overrides.h"
#include "problems/ngspice/random_parameters.h"

namespace yieldbench {
namespace {

using Start = WorkerPool::Start;

/// At the nominal point.
bool gives_nothing(const Outcomes& outcomes) { return outcomes[0].answer.outputs.array().isNaN().all(); }

class PathChoice {
 public:
  PathChoice(const Problem& problem, const Parameters& parameters, int jobs)
      : problem_(problem), parameters_(parameters), netlist_(std::get<Netlist>(problem.model)), jobs_(jobs) {
    // The nominal point, one about a sigma from it in every variable, and one at random.
    Samples normals = Device::cpu().normals(RandomStream(0).substream("paths"), {0, 3}, problem.dimension());
    normals.row(0).setZero();
    for (Index i = 0; i < normals.cols(); ++i) normals(1, i) = i % 3 == 0 ? 1.0F : -0.7F;
    points_ = input_values(problem, parameters, normals);
  }

  std::unique_ptr<WorkerPool> choose(bool needs_nominal_value) {
    try_form(Deck::Form::expanded);
    if (netlist_.expansion) compare_with_ngspice();
    require_nominal_value(needs_nominal_value);
    require_repeatable();
    note(placed_messages(netlist_, messages_), 5);
    if (netlist_.expansion) note(netlist_.expansion->notes);
    if (outcomes_[0].answer.outputs.hasNaN()) return std::move(pool_);
    if (pool_->deck().can_alter() && !is_afresh_) try_altering();
    note(find_lost_inputs(problem_, parameters_, points_.row(0), points_.row(1),
                          [this](const Matrix& inputs) { return pool_->simulate_one(inputs.row(0)).answer.outputs; }));
    return std::move(pool_);
  }

 private:
  void note(const Names& more, std::size_t most = std::numeric_limits<std::size_t>::max()) {
    pool_->remarks.insert(pool_->remarks.end(), more.begin(), more.begin() + std::min(most, more.size()));
    if (more.size() > most)
      pool_->remarks.push_back(fmt::format("ngspice has {} more messages at the nominal point.", more.size() - most));
  }

  /// A nominal point that gives nothing is not worth the others.
  Outcomes at_points(WorkerPool& pool) const {
    Outcomes outcomes{pool.simulate_one(points_.row(0))};
    for (Index k = 1; k < points_.rows(); ++k)
      outcomes.push_back(gives_nothing(outcomes) ? outcomes[0] : pool.simulate_one(points_.row(k)));
    return outcomes;
  }

  /// The nominal point comes first and last, which shows whether a sample leaves anything behind for the next.
  void try_form(Deck::Form form) {
    pool_ = std::make_unique<WorkerPool>(problem_, parameters_, jobs_, form);
    for (is_afresh_ = form == Deck::Form::as_written || may_leave_settings(pool_->deck().control());;
         is_afresh_ = true) {
      pool_->start_samples_from(is_afresh_ ? Start::fresh_process : Start::loaded_circuit);
      outcomes_ = at_points(*pool_);
      messages_ = outcomes_[0].messages;
      if (is_afresh_ || gives_nothing(outcomes_) || repeats_nominal_point()) return;
    }
  }

  bool repeats_nominal_point() const {
    const Answer again = pool_->simulate_one(points_.row(0)).answer;
    return !again.finished || same_values(again.outputs, outcomes_[0].answer.outputs);
  }

  void compare_with_ngspice() {
    std::unique_ptr<WorkerPool> fast = std::move(pool_);
    const Outcomes expanded = std::move(outcomes_);
    const bool was_afresh = is_afresh_;
    try_form(Deck::Form::as_written);
    Outcomes with_idle_draws = outcomes_;
    with_idle_draws.back() = pool_->simulate_one(points_.bottomRows(1).transpose(), 1);
    const bool has_idle_effect = !first_difference(problem_, with_idle_draws, outcomes_).empty();
    const bool has_run = outcomes_[0].state == "clean" || outcomes_[0].state == "errors";
    const bool is_compared = has_run || !gives_nothing(outcomes_) || gives_nothing(expanded);
    const std::string& unknown = netlist_.expansion->unknown_form;
    const std::string reason = !unknown.empty() ? "only it can read the form at " + unknown
                               : is_compared    ? first_difference(problem_, expanded, outcomes_)
                                                : "";
    if (!reason.empty()) {
      note({fmt::format("ngspice reads all of {} for each sample, which is slower, as {}.", netlist_.file.string(),
                        reason)});
    } else if (!gives_nothing(expanded)) {
      pool_ = std::move(fast);
      outcomes_ = expanded;
      is_afresh_ = was_afresh;
      if (!is_compared)
        note({"our reading of the netlist was not compared with ngspice's, which cannot run it as written."});
    }
    if (has_idle_effect && places_of_randomness(netlist_).empty()) {
      pool_->reasons_for_doubt.push_back(
          fmt::format("a draw of {} seemed to have no effect, but has one in ngspice, so do not trust this result.",
                      netlist_.file.string()));
    }
  }

  void require_nominal_value(bool is_needed) const {
    const auto& [answer, state, messages] = outcomes_[0];
    const bool is_refused = state == "refused";
    if (!lacks_value(problem_, answer.outputs) || (!is_needed && !is_refused && state != "clean")) return;
    if (!answer.finished) throw RunError("{}: at the nominal point: {}", netlist_.file.string(), answer.error);
    Names placed = placed_messages(netlist_, messages);
    placed.resize(std::min<std::size_t>(placed.size(), 8));
    placed.insert(placed.begin(), is_refused
                                      ? "ngspice cannot run this netlist"
                                      : "at the nominal point " + answer.error.substr(0, answer.error.find(" (")));
    throw InputError("{}: {}", netlist_.file.string(), join(placed, "\n  "));
  }

  void require_repeatable() const {
    const Names suspects = places_of_randomness(netlist_);
    // Copies of one process would share the noise of a transient.
    if (!suspects.empty()) pool_->start_samples_from(Start::loaded_circuit);
    // A draw from two values repeats half of the time, so a netlist that may hold one gets more tries.
    for (int repeats = !suspects.empty() ? 10 : is_afresh_ ? 1 : 0; repeats > 0; --repeats) {
      if (!repeats_nominal_point()) refuse_draws_during_run(netlist_, "the same sample gave two answers, so the");
    }
    if (is_afresh_) pool_->start_samples_from(Start::fresh_process);
  }

  /// Altering must give what loading gives, also after another sample.
  void try_altering() const {
    pool_->start_samples_from(Start::altered_circuit);
    const Eigen::ArrayXd spread = (outcomes_[1].answer.outputs - outcomes_[0].answer.outputs).cwiseAbs();
    const auto agrees = [&](Index k) {
      const Eigen::ArrayXd expected = outcomes_[k].answer.outputs;
      const WorkerPool::Outcome found = pool_->simulate_one(points_.row(k));
      return found.state == "clean" &&
             ((found.answer.outputs.array() - expected).abs() <= 1e-7 * expected.abs() + 1e-4 * spread).all();
    };
    if (!agrees(1) || !agrees(0)) pool_->start_samples_from(Start::loaded_circuit);
  }

  const Problem& problem_;
  const Parameters& parameters_;
  const Netlist& netlist_;
  int jobs_;
  Matrix points_;
  std::unique_ptr<WorkerPool> pool_;
  Outcomes outcomes_;
  /// At the nominal point, for the user's own cards.
  Names messages_;
  bool is_afresh_ = false;
};

}  // namespace

std::unique_ptr<SimulatorBackend> start_ngspice(const Problem& problem, const Parameters& parameters, int jobs,
                                                bool needs_nominal_value) {
  return PathChoice(problem, parameters, jobs).choose(needs_nominal_value);
}

}  // namespace yieldbench
