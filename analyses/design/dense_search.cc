#include "analyses/design/dense_search.h"

#include "analyses/design/kernel_rate.h"
#include "problems/models/kernel_model.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

constexpr Index map_side = 11;
/// The decimal logarithm that stands for a rate too small to find.
constexpr double floor_of_map = -18;

class DenseSearch {
 public:
  DenseSearch(const Problem& problem, const Device& device, const RandomStream& stream)
      : problem_(problem), device_(device), stream_(stream), parameters_(std::ssize(problem.design)) {}

  Vector best_of_grid(const std::function<void(double)>& on_progress) const {
    const Index side = parameters_ == 1 ? 41 : parameters_ == 2 ? map_side : 6;
    const auto count = static_cast<Index>(std::pow(side, parameters_));
    Minimum best;
    for (Index cell = 0; cell < count; ++cell) {
      Vector design(parameters_);
      for (Index d = 0, rest = cell; d < parameters_; ++d, rest /= side) design[d] = (rest % side + 0.5) / side;
      if (const double value = rough_log(design); value < best.value) best = {design, value};
      on_progress(0.6 * cell / count);
    }
    return best.point;
  }

  /// Until a step hardly moves. Steps along a narrow valley are short, and yet add up.
  Vector refine(Vector design) const {
    constexpr double reach = 0.08;
    for (int step = 0; step < 12; ++step) {
      const Boundary boundary = find_boundary(at(design), device_, stream_, 1000);
      const Mixture proposal =
          boundary.proposal(0.3).with_defensive_share(0.2, 1 + 1.5 / std::sqrt(problem_.dimension()));
      const auto cost = [&](const Vector& near) {
        const Problem moved = at(near);
        const Function margins = compile_model(moved, moved.nominal_parameters()).margins;
        return std::max(-100.0,
                        device_.failure_counter(proposal, margins)(stream_.substream(step), {0, 60'000}).log_sum());
      };
      const Box trusted{(design.array() - reach).max(0), (design.array() + reach).min(1)};
      const Vector found =
          minimise_without_gradient(cost, design, reach / 3, trusted, {static_cast<int>(40 * parameters_), 1e-4}).point;
      if ((std::exchange(design, found) - found).cwiseAbs().maxCoeff() < reach / 30) break;
    }
    return design;
  }

  /// A valley can end in a minimum on each of two opposite faces, so a design on a face is tried from the other too.
  Vector best_of_faces(Vector design) const {
    const auto rate = [&](const Vector& one) { return rate_in_kernels(at(one), 0.01, device_, stream_).p_fail; };
    for (Index d = 0; d < parameters_; ++d) {
      if (std::abs(design[d] - 0.5) < 0.49) continue;
      Vector opposite = design;
      opposite[d] = 1 - design[d];
      if (rough_log(opposite) > rough_log(design) + 1) continue;
      if (opposite = refine(opposite); rate(opposite) < rate(design)) design = opposite;
    }
    return design;
  }

  /// Over the first two parameters, with the others as given.
  Matrix map_through(Vector design) const {
    Matrix map(parameters_ == 1 ? 1 : map_side, map_side);
    for (Index cell = 0; cell < map.size(); ++cell) {
      const Index row = cell / map_side, column = cell % map_side;
      design[0] = (column + 0.5) / map_side;
      if (parameters_ > 1) design[1] = (row + 0.5) / map_side;
      map(row, column) = rough_log(design);
    }
    return map;
  }

  Problem at(const Vector& design) const { return problem_.at_design(problem_.design_values(design)); }

 private:
  double rough_log(const Vector& design) const {
    const auto [known, is_new] = rough_.try_emplace({design.begin(), design.end()});
    if (is_new)
      known->second =
          std::max(floor_of_map, std::log10(find_boundary(at(design), device_, stream_, 250).probabilities.sum()));
    return std::min(0.0, known->second);
  }

  const Problem& problem_;
  const Device& device_;
  RandomStream stream_;
  Index parameters_;
  mutable std::map<std::vector<double>, double> rough_;
};

}  // namespace

Optimum search_densely(const Problem& problem, const Device& device, const RandomStream& stream,
                       const std::function<void(double)>& on_progress) {
  if (problem.design.empty() || problem.design.size() > 4 || !runs_in_kernels(problem)) {
    throw InputError("{}: a dense search needs formulas or a twin, and one to four design parameters",
                     problem.files.front().string());
  }
  const DenseSearch search(problem, device, stream);
  const Vector best = search.best_of_faces(search.refine(search.best_of_grid(on_progress)));
  on_progress(0.8);
  const Rate rate = rate_in_kernels(search.at(best), 0.005, device, stream.substream("final"));
  return {problem.design_values(best), {rate.p_fail, rate.std_error}, search.map_through(best)};
}

}  // namespace yieldbench
