#pragma once

#include "problems/models/simulation_cache.h"

namespace yieldbench {

/// One model's finished simulations in the folder of `--cache`, each written as it ends. Several processes may share
/// a folder. docs/netlists.md gives the format.
class SimulationStore {
 public:
  /// The problem and the parameters must outlive it.
  SimulationStore(const Problem& problem, const Parameters& parameters, const SimulatorBackend& backend,
                  const ModelOptions& options);

  /// Nothing unless it has all the problem's outputs.
  std::optional<Answer> find(const Vector& inputs) const;
  void keep(const SampleBatch& sample, const Vector& inputs, const Answer& answer);
  /// Those that it held when the run was first started, without probes, in an order that does not depend on when each
  /// ended.
  StoredSamples earlier_samples(const Vector& parameter_values) const;

 private:
  struct Entry {
    Answer answer;
    /// As written. They are kept only of simulations that this run may start from.
    std::string parameter_values, normals;
    double draw_scale = 0;
  };

  /// Whether it has met the start of this run.
  bool read(const std::string& text, const std::string& run_name);
  void append(const Names& fields);

  const Problem& problem_;
  const Parameters& parameters_;
  /// A hash of which outputs have which kinds of limit. Wide draws avoid those limits, and so say little of others.
  std::string specs_;
  Path file_;
  std::optional<Journal> journal_;
  std::map<std::string, Entry> entries_;
  /// The lists of outputs that lines refer to, by their hashes.
  std::map<std::string, Names> output_lists_;
  std::optional<SimulationCache> first_format_;
};

}  // namespace yieldbench
