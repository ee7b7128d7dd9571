#pragma once

#include <functional>
#include <memory>

#include "kernels/device.h"
#include "problems/batch.h"
#include "problems/problem.h"

namespace yieldbench {

class SimulatorPool;

/// A problem, ready to simulate at one corner and design.
class Model {
 public:
  virtual ~Model() = default;

  /// A row a sample and a column an output of the problem. NaN where a simulation gave nothing.
  virtual Matrix outputs(const Samples& normals) = 0;
  /// The same with other values of its parameters, a row a sample. A model in the kernels has them compiled in.
  virtual Matrix outputs_with(const Samples& normals, const Matrix& /*parameter_values*/) { return outputs(normals); }
  /// The same for a batch, whose corners and designs only a model with a `layout` takes.
  virtual Matrix simulate(const SampleBatch& batch) { return outputs(batch.points); }
  /// Adds such samples to a pool's jobs. The function gives their outputs once the pool has finished.
  virtual std::function<Matrix()> submit(const SampleBatch& batch, const Matrix& parameter_values,
                                         SimulatorPool& /*pool*/) {
    return [values = outputs_with(batch.points, parameter_values)] { return values; };
  }
  /// Nothing if a sample is just the problem's variables.
  virtual std::optional<SampleLayout> layout() const { return std::nullopt; }
  /// What the store held when this run was first started, at one corner or at these values of the parameters.
  virtual StoredSamples stored(Index /*corner*/) const { return {}; }
  virtual StoredSamples stored_with(const Vector& /*parameter_values*/) const { return {}; }
  /// The margins as a function of the normals, if the kernels can compute them.
  virtual const Function* margin_function() const { return nullptr; }
  /// Simulates standard normals of a stream without keeping them. Only a model with a margin function has to.
  virtual Tally count_failures(const RandomStream& /*stream*/, SampleRange /*range*/) { return {}; }
  /// Why the first failed simulation failed.
  virtual std::string first_error() const = 0;
  /// What the user should know about how the model was run.
  virtual Names notes() const { return {}; }
  /// Reasons not to trust its outputs. Any makes a result `unreliable`.
  virtual Names doubts() const { return {}; }
  /// Makes a cache of the simulations so far, if there is none yet. Returns their number.
  virtual Index keep_work_in(const Path& /*folder*/) const { return 0; }
};

/// The simulator fails even on samples that it has solved before.
struct SimulatorDown : RunError {
  using RunError::RunError;
};

class Communicator;

struct ModelOptions {
  /// Simulator processes. With 0, a netlist gets one a core, and a command, which may share files, gets one.
  int jobs = 0;
  /// A folder that keeps finished simulations of netlists and commands. Empty for none.
  Path cache;
  /// Called as each slow simulation ends.
  std::function<void()> on_simulation;
  /// For the harness: if there is one, its other ranks take their share of the simulations.
  union {
    Communicator* communicator = nullptr;
    Communicator* team;  ///< its name in release 0.1
  };
  /// Called as a slow simulation ends without a value, before `on_simulation`.
  std::function<void()> on_failed_simulation;
  /// Names a run that may start from the cache, so that it starts from the same simulations when it is resumed.
  std::string run_name;
  /// Whether a nominal point without a value ends the run.
  bool needs_nominal_value = true;
};

/// The problem must outlive its model. A netlist is first tried at its nominal point, which can throw InputError.
std::unique_ptr<Model> open_model(const Problem& problem, const Parameters& parameters, const Device& device,
                                  const ModelOptions& options = {});

/// Ends a run as on_error = "abort" asks.
[[noreturn]] void abort_on_error(std::string_view cause);

/// A hash of the netlist with all that it includes, of the twin, or of the files that the command names.
std::uint64_t fingerprint_of_model_files(const Problem& problem);

}  // namespace yieldbench
