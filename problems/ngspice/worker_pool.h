#pragma once

#include "problems/models/external_model.h"
#include "problems/ngspice/deck.h"
#include "problems/ngspice/worker.h"

namespace yieldbench {

/// Simulates one form of a problem's netlist in up to `jobs` worker processes, which are replaced when they crash or
/// hang. The protocol is described in worker_main.cc.
class WorkerPool final : public PooledBackend {
 public:
  /// From the fastest to the one that leaves least behind.
  enum class Start { altered_circuit, loaded_circuit, fresh_process };

  /// An answer, with all else that the worker said.
  struct Outcome {
    Answer answer;
    std::string state;
    Names messages;
  };

  WorkerPool(const Problem& problem, const Parameters& parameters, int jobs, Deck::Form form);

  const Deck& deck() const { return deck_; }
  const Vector& nominal_inputs() const { return nominal_; }
  /// Ends the present workers.
  void start_samples_from(Start start);
  /// In the first worker. A crash is tried again, since it may not be this sample's fault.
  Outcome simulate_one(const Vector& inputs, double idle_draws_at = 0);

  void submit(const Matrix& inputs, const Receiver& receive, SimulatorPool& pool) override;
  int attempts_for(const Answer& answer) const override;
  void prepare_attempt(int attempt) override;
  Names notes() const override { return remarks; }
  Names doubts() const override { return reasons_for_doubt; }
  /// What was stored from the other form was not what ngspice gives.
  std::string version() const override {
    return ngspice_version() + (deck_.form() == Deck::Form::as_written ? " as written" : "");
  }
  bool has_several_values() const override { return has_several_values_; }

  Names remarks, reasons_for_doubt;

 private:
  struct Worker {
    std::unique_ptr<NgspiceWorker> program;
    Index row = -1;
    /// It holds a circuit that `alter` commands can turn into any sample's.
    bool is_ready = false;
  };

  /// An idle one is at row -1. There are as many as the pool has places.
  Worker& worker_at(Index row) { return *std::ranges::find(workers_, row, &Worker::row); }
  Process* assign(Worker& worker, const Vector& inputs, Index row);
  std::optional<Answer> collect(Worker& worker);
  Answer read_answer(const Names& fields);
  /// Takes the names and voltages of some nodes, and gives the answer a fault if they are odd.
  void judge_solution(const Names& nodes, Answer& answer);
  const Names& nominal_node_cards();

  const Problem& problem_;
  const Netlist& netlist_;
  Deck deck_;
  Vector nominal_;
  std::vector<Worker> workers_;
  Start start_ = Start::loaded_circuit;
  int attempt_ = 0;
  /// Cards that help this attempt to converge.
  Names aids_;
  std::optional<Names> nominal_node_cards_;
  struct Solution {
    Eigen::ArrayXd voltages;
    bool is_strained = false;
  };
  /// That of the first sample, which is the nominal one.
  std::optional<Solution> usual_;
  double idle_draws_at_ = 0;
  Outcome last_;
  bool has_several_values_ = false;
};

/// The fastest pool that gives what ngspice gives for the user's own cards. Throws InputError if ngspice refuses the
/// netlist, it is not repeatable or, if that is needed, the nominal point has no value.
std::unique_ptr<SimulatorBackend> start_ngspice(const Problem& problem, const Parameters& parameters, int jobs,
                                                bool needs_nominal_value = true);

}  // namespace yieldbench
