#pragma once

#include "problems/model.h"
#include "problems/models/simulator_pool.h"
#include "support/math/statistics.h"

namespace yieldbench {

/// One simulation's outputs, with NaN and the cause where it gave none.
struct Answer {
  /// `no_value` is for a simulator that is known to have done its work. An `absurd` solution has outputs, and so has
  /// one that is only `outlying`: far from the nominal one, as a real failure may be too.
  enum class Fault { unknown, timeout, no_value, no_convergence, absurd, outlying };

  Vector outputs;
  std::string error;
  /// False after a crash or a timeout, which might not happen again.
  bool finished = true;
  /// For the store: the least and the greatest value of every output that it gave, those without a spec too. If it is
  /// empty, `outputs` is all that there is.
  std::map<std::string, Interval> raw;
  Fault fault = Fault::unknown;
};

/// Whether an output that has a limit is missing, or all are.
bool lacks_value(const Problem& problem, const Vector& outputs);

/// The problem's outputs. Where one has several values, that with the least margin counts. Nothing if one is lacking.
std::optional<Vector> worst_values(const Problem& problem, const std::map<std::string, Interval>& raw);

/// Another program that simulates: ngspice or the user's command.
class SimulatorBackend {
 public:
  using Receiver = std::function<void(Index row, const Answer& answer)>;

  virtual ~SimulatorBackend() = default;
  /// `inputs` has a column for each variable and then each parameter. Every row is answered once, in any order.
  virtual void simulate(const Matrix& inputs, const Receiver& receive) = 0;
  /// The same as jobs of a pool. Both arguments must last until it has finished.
  virtual void submit(const Matrix& inputs, const Receiver& receive, SimulatorPool& /*pool*/) {
    simulate(inputs, receive);
  }
  /// The most samples that one start should take, since it answers them only as it ends.
  virtual void limit_starts_to(Index /*samples*/) {}
  /// How often a sample with this faulty answer is tried again.
  virtual int attempts_for(const Answer& answer) const {
    return answer.fault == Answer::Fault::timeout || answer.fault == Answer::Fault::no_value ? 1 : 2;
  }
  /// The next samples are being tried again for this time, or for the first if it is 0.
  virtual void prepare_attempt(int /*attempt*/) {}
  virtual Names notes() const { return {}; }
  virtual Names doubts() const { return {}; }
  /// Of the simulator, if that is known.
  virtual std::string version() const { return ""; }
  /// Whether an output has had several values in one sample.
  virtual bool has_several_values() const { return false; }
};

/// One whose work is all jobs.
class PooledBackend : public SimulatorBackend {
 public:
  explicit PooledBackend(int jobs) : jobs_(jobs) {}

  void simulate(const Matrix& inputs, const Receiver& receive) final {
    SimulatorPool pool(jobs_);
    submit(inputs, receive, pool);
    pool.finish();
  }

 private:
  int jobs_;
};

/// The columns of a back end's inputs.
Names input_names(const Problem& problem, const Parameters& parameters);
Matrix input_values(const Problem& problem, const Parameters& parameters, const Samples& normals);

std::unique_ptr<Model> open_external_model(const Problem& problem, const Parameters& parameters,
                                           std::unique_ptr<SimulatorBackend> backend, const ModelOptions& options);

}  // namespace yieldbench
