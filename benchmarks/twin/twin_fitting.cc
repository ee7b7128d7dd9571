#include "benchmarks/twin/twin_fitting.h"

#include "benchmarks/twin/boundary.h"
#include "benchmarks/twin/twin_network.h"
#include "benchmarks/twin/validation.h"

namespace yieldbench {
namespace {

constexpr int boundary_rounds = 2;
constexpr int final_epochs = 400, draft_epochs = 80;

/// From the nominal spread to the threefold one that presamplers use.
Mixture bulk(Index dimension) { return {Samples::Zero(4, dimension), Vector{{1, 1.5, 2, 3}}, Vector::Zero(4)}; }

}  // namespace

FittedTwin fit_twin(const Problem& problem, const TwinRequest& request, const Device& device,
                    const ModelOptions& options) {
  const std::unique_ptr<Model> model = open_model(problem, problem.nominal_parameters(), device, options);
  const RandomStream random(request.seed);
  Simulations data;
  const auto simulate = [&](const Mixture& proposal, std::int64_t count) {
    const Samples normals = device.draw(proposal, random.substream("training"), {data.normals.rows(), count});
    append_rows(data.outputs, model->outputs(normals));
    append_rows(data.normals, normals);
  };

  const std::int64_t round_size = request.training_simulations / (2 * boundary_rounds);
  simulate(bulk(problem.dimension()), request.training_simulations - boundary_rounds * round_size);
  Problem stand_in = problem;
  for (int round = 0;; ++round) {
    const bool is_final = round == boundary_rounds;
    stand_in.model =
        fit_twin_network(problem, data, is_final ? final_epochs : draft_epochs, device, random.substream("network"));
    const Boundary boundary = find_boundary(stand_in, device, random.substream("boundary").substream(round));
    if (is_final) {
      return {std::get<Twin>(stand_in.model), validate_twin(stand_in, *model, boundary, request.validation_simulations,
                                                            device, random.substream("validation"))};
    }
    if (boundary.centres.rows() == 0) {
      simulate(bulk(problem.dimension()), round_size);
      continue;
    }
    Mixture around = boundary.proposal(0.25);
    around.scales.fill(1.2);
    simulate(around, round_size);
  }
}

}  // namespace yieldbench
