#pragma once

#include "problems/model.h"

namespace yieldbench {

/// All that the rest of the program needs to know of one kind of model. Each function takes a problem of that kind.
class ModelKind {
 public:
  struct Traits {
    /// A simulation costs less than storing or sending it would. Its parameters are compiled in.
    bool is_cheap = false;
    /// Two copies may get in each other's way, so only one runs unless the user asks for more.
    bool may_share_files = false;
    bool has_library_sections = false;
    bool can_replay = false;
  };

  explicit ModelKind(Traits of_kind) : traits(of_kind) {}
  virtual ~ModelKind() = default;

  const Traits traits;

  virtual std::unique_ptr<Model> open(const Problem& problem, const Parameters& parameters, const Device& device,
                                      const ModelOptions& options) const = 0;
  /// A hash of the files that it reads, besides the problem file.
  virtual std::uint64_t fingerprint(const Problem& /*problem*/) const { return hash_text(""); }
  /// Throws InputError for a variable, parameter or output that the model lacks, if that shows without a simulation.
  virtual void check_names(const Problem& /*problem*/) const {}
  /// Its outputs, whether or not they have a spec. A command is run once to learn them.
  virtual Names output_names(const Problem& /*problem*/) const { return {}; }
  /// Empty if there is no simulator, or its version is not known.
  virtual std::string simulator_version() const { return ""; }
  /// One sample as an input file of the simulator, with or without the commands that show waveforms.
  virtual std::string replay(const Problem& /*problem*/, const Samples& /*normals*/, bool /*shows_waveforms*/) const {
    return "";
  }
  /// One sample as lines for the user's own input file to include. Empty if it cannot be written so.
  virtual std::string replay_as_include(const Problem& /*problem*/, const Samples& /*normals*/) const { return ""; }
  /// Null unless the variables are known to belong to devices.
  virtual const Expansion* devices(const Problem& /*problem*/) const { return nullptr; }

  /// The simulators that run at a time.
  int jobs(const ModelOptions& options) const;
};

const ModelKind& kind_of(const Problem& problem);

/// Each is defined beside its model.
const ModelKind& formula_kind();
const ModelKind& twin_kind();
const ModelKind& netlist_kind();
const ModelKind& command_kind();
const ModelKind& callback_kind();

}  // namespace yieldbench
