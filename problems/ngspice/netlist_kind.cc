#include "problems/models/model_kind.h"
#include "problems/ngspice/deck.h"
#include "problems/ngspice/outputs.h"
#include "problems/ngspice/sample_include.h"
#include "problems/ngspice/worker.h"
#include "problems/ngspice/worker_pool.h"

namespace yieldbench {
namespace {

struct NetlistKind final : ModelKind {
  NetlistKind() : ModelKind({.has_library_sections = true, .can_replay = true}) {}

  std::unique_ptr<Model> open(const Problem& problem, const Parameters& parameters, const Device& /*device*/,
                              const ModelOptions& options) const override {
    return open_external_model(problem, parameters,
                               start_ngspice(problem, parameters, jobs(options), options.needs_nominal_value), options);
  }

  std::uint64_t fingerprint(const Problem& problem) const override {
    const auto& netlist = std::get<Netlist>(problem.model);
    std::uint64_t hash = hash_text("");
    for (const Card& card : netlist.cards) hash = hash_text(card.text + '\n', hash);
    for (const Card& card : netlist.control) hash = hash_text(card.text + '\n', hash);
    return hash_text(netlist.start_up_file, hash);
  }

  void check_names(const Problem& problem) const override { std::ignore = Deck(problem, problem.nominal_parameters()); }

  Names output_names(const Problem& problem) const override {
    return shown_outputs_of(std::get<Netlist>(problem.model));
  }

  std::string replay_as_include(const Problem& problem, const Samples& normals) const override {
    return sample_as_include(problem, normals);
  }

  std::string simulator_version() const override { return installed_ngspice_version(); }

  std::string replay(const Problem& problem, const Samples& normals, bool shows_waveforms) const override {
    const Parameters parameters = problem.nominal_parameters();
    // Whether the samples were expanded shows only by trying.
    const auto pool = start_ngspice(problem, parameters, 1, false);
    return Deck(problem, parameters, shows_waveforms ? Deck::Purpose::viewing : Deck::Purpose::sampling,
                static_cast<const WorkerPool&>(*pool).deck().form())
        .stand_alone(input_values(problem, parameters, normals).row(0));
  }

  const Expansion* devices(const Problem& problem) const override {
    return std::get<Netlist>(problem.model).expansion.get();
  }
};

}  // namespace

const ModelKind& netlist_kind() {
  static const NetlistKind kind;
  return kind;
}

}  // namespace yieldbench
