#include "benchmarks/twin/twin_fitting.h"

#include "analyses/design/boundary.h"
#include "benchmarks/twin/twin_network.h"
#include "benchmarks/twin/validation.h"
#include "estimators/presampling/presamplers.h"
#include "problems/models/joint_model.h"

namespace yieldbench {
namespace {

constexpr int boundary_rounds = 2;
constexpr int final_epochs = 400, draft_epochs = 80;

/// From the nominal spread to the threefold one that presamplers use.
Mixture bulk(Index dimension) { return {Samples::Zero(4, dimension), Vector{{1, 1.5, 2, 3}}, Vector::Zero(4)}; }

Problem corner_or_whole(const Problem& problem, Index corner) {
  return problem.corners.empty() ? problem : problem.at_corner(corner);
}

class TwinFitter {
 public:
  TwinFitter(const Problem& problem, const TwinRequest& request, const Device& device, const ModelOptions& options)
      : problem_(problem),
        request_(request),
        device_(device),
        options_(options),
        random_(request.seed),
        corners_(std::max<Index>(1, std::ssize(problem.corners))),
        designs_(std::ssize(problem.design)),
        model_(problem, {!problem.corners.empty(), designs_ > 0}, device, options),
        stand_in_(problem) {}

  FittedTwin fit() {
    const std::int64_t round_size = request_.training_simulations / (2 * boundary_rounds);
    const std::int64_t each = (request_.training_simulations - boundary_rounds * round_size) / corners_;
    for (Index k = 0; k < corners_; ++k)
      simulate(bulk(problem_.dimension()), each, k, Vector::Constant(designs_, 0.5), 0.55);
    for (int round = 0; round < boundary_rounds; ++round) {
      refit(draft_epochs);
      for (Index k = 0; k < corners_; ++k) simulate_boundaries(k, round, round_size / corners_);
    }
    refit(final_epochs);
    FittedTwin fitted{.twin = std::get<Twin>(stand_in_.model), .warnings = model_.doubts()};
    std::ranges::copy(model_.notes(), std::back_inserter(fitted.warnings));
    for (Index k = 0; k < corners_; ++k) {
      const Problem original = corner_or_whole(problem_, k), twin = corner_or_whole(stand_in_, k);
      const Boundary boundary = find_boundary(twin, device_, random_.substream("boundary").substream(boundary_rounds));
      fitted.validations.push_back(
          validate_twin(twin, *open_model(original, original.nominal_parameters(), device_, options_), boundary,
                        request_.validation_simulations / corners_, device_, random_.substream("validation")));
    }
    return fitted;
  }

 private:
  /// At one corner, and at designs within `reach` of one in the unit box.
  void simulate(const Mixture& proposal, std::int64_t count, Index corner, const Vector& design, double reach) {
    const SampleRange range{data_.normals.rows(), count};
    const Samples normals = device_.draw(proposal, random_.substream("training"), range);
    Samples designs = box_points(random_.substream("designs").substream(range.first), count, designs_, reach, false);
    designs = (designs.rowwise() + design.transpose().cast<float>()).cwiseMax(0).cwiseMin(1);
    SampleBatch batch{Samples(count, normals.cols() + designs_), Indices(count, corner)};
    batch.points << normals, designs;
    append_rows(data_.outputs, model_.simulate(batch));
    append_rows(data_.normals, normals);
    append_rows(data_.designs, designs);
    data_.corner_of.insert(data_.corner_of.end(), count, corner);
  }

  /// Where there is a design, at the better half of some that span its box.
  void simulate_boundaries(Index corner, int round, std::int64_t count) {
    const Index tried = designs_ > 0 ? 24 : 1, kept = (tried + 1) / 2;
    const Matrix designs = unit_box_points(random_.substream("stations").substream(round), tried, designs_, true);
    std::vector<Boundary> boundaries;
    Vector rates(tried);
    for (Index j = 0; j < tried; ++j) {
      const Problem twin = corner_or_whole(stand_in_, corner);
      boundaries.push_back(find_boundary(twin.at_design(twin.design_values(designs.row(j))), device_,
                                         random_.substream("boundary").substream(round), designs_ > 0 ? 500 : 2000));
      rates[j] = boundaries.back().probabilities.sum();
    }
    for (const Index j : least_indices(rates, kept)) {
      Mixture around = boundaries[j].proposal(0.25);
      around.scales.fill(1.2);
      simulate(around.components() > 0 ? around : bulk(problem_.dimension()), count / kept, corner, designs.row(j),
               0.15);
    }
  }

  void refit(int epochs) {
    stand_in_.model = fit_twin_network(problem_, data_, epochs, device_, random_.substream("network"));
    for (Corner& corner : stand_in_.corners) corner.variant = nullptr;
  }

  const Problem& problem_;
  const TwinRequest& request_;
  const Device& device_;
  const ModelOptions& options_;
  RandomStream random_;
  Index corners_, designs_;
  JointModel model_;
  Problem stand_in_;
  Simulations data_;
};

}  // namespace

FittedTwin fit_twin(const Problem& problem, const TwinRequest& request, const Device& device,
                    const ModelOptions& options) {
  constexpr std::int64_t fewest_per_corner = 100;
  if (const auto corners = std::ssize(problem.corners); request.training_simulations < fewest_per_corner * corners) {
    throw InputError("a twin of {} corners needs --max-sims {} or more", corners, 3 * fewest_per_corner * corners / 2);
  }
  return TwinFitter(problem, request, device, options).fit();
}

}  // namespace yieldbench
