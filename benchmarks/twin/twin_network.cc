#include "benchmarks/twin/twin_network.h"

#include "problems/models/joint_model.h"
#include "problems/models/kernel_model.h"
#include "support/math/statistics.h"
#include "surrogates/gaussian_process/coupling.h"
#include "surrogates/neural_module.h"
#include "surrogates/screening.h"

namespace yieldbench {
namespace {

constexpr Index most_inputs = 128;
/// Of a network that only serves to find missed inputs. A draft, which gets no more, does without.
constexpr int screening_epochs = 80;
/// With no more variables than this, there is nothing to gain by leaving some out.
constexpr Index few_variables = 24;
/// Under 2 MB as float32, with room for the names.
constexpr Index most_weights = 440'000;
/// Further out than this, in warped units, a value only has to stay that far out.
constexpr double warped_reach = 2.5;

/// The widest hidden layers for which the joined network stays small enough.
Index hidden_width(Index inputs, Index outputs) {
  Index width = 64;
  while (width > 2 && width * outputs * (inputs + width * outputs + outputs) > most_weights) width -= 2;
  return std::min(width, std::max<Index>(24, 192 / outputs));
}

/// Centred on the bulk, and nearly linear as far as the output's limits.
/// Several corners share one network, so each of them gets the same number of its own spreads.
TwinOutput choose_warp(const Problem& problem, int output, const Vector& values, bool is_one_of_several) {
  const Vector finite = finite_only(values);
  const std::string& name = problem.outputs[output].name;
  if (finite.size() < 10) throw RunError("only {} simulations gave a value for {}", finite.size(), name);
  TwinOutput warp{name, median(finite), 0};
  const double spread = median((finite.array() - warp.centre).abs());
  warp.scale = is_one_of_several ? 5 * spread : spread;
  for (const Limit& limit : problem.limits) {
    if (limit.output == output && !is_one_of_several)
      warp.scale = std::max(warp.scale, std::min(std::abs(limit.bound - warp.centre), 10 * spread));
  }
  // Most values are the same, and yet some cross a limit: the output sits on a rail, as a latch's does.
  const Interval range{finite.minCoeff(), finite.maxCoeff()};
  for (const Limit& limit : problem.limits) {
    const double gap = std::abs(limit.bound - warp.centre);
    if (limit.output == output && range.contains(limit.bound) && gap > 100 * spread)
      return {name, limit.bound, 2 * gap, range};
  }
  if (!(warp.scale > 0)) warp.scale = std::max((finite.array() - warp.centre).abs().maxCoeff(), 1e-30);
  return warp;
}

/// The range that the network's answer should lie in. A failed simulation that counts as a failure says only that
/// the output is beyond its limit, and nothing if there are two.
Targets targets_of(const Problem& problem, int output, const TwinOutput& warp, const Vector& values) {
  std::vector<Limit> limits = problem.limits;
  std::erase_if(limits, [&](const Limit& limit) { return limit.output != output; });
  double reach = warped_reach;
  for (const Limit& limit : limits) reach = std::max(reach, std::abs(warp.warp(limit.bound)) + 1);
  Interval if_failed{-infinity, infinity};
  if (limits.size() == 1 && problem.on_error == ErrorPolicy::fail) {
    (limits[0].is_upper ? if_failed.low : if_failed.high) = warp.warp(limits[0].bound) - 0.3 * limits[0].sign();
  }
  Interval exact{-reach, reach};
  if (const auto& rails = warp.rails)
    exact = {warp.warp(std::lerp(rails->low, rails->high, 0.02)), warp.warp(std::lerp(rails->low, rails->high, 0.98))};
  Targets targets{Samples(values.size(), 1), Samples(values.size(), 1)};
  for (Index i = 0; i < values.size(); ++i) {
    const double warped = warp.warp(values[i]);
    const Interval range = std::isnan(warped)    ? if_failed
                           : warped > exact.high ? Interval{exact.high, infinity}
                           : warped < exact.low  ? Interval{-infinity, exact.low}
                                                 : Interval{warped, warped};
    targets.low(i) = static_cast<float>(range.low);
    targets.high(i) = static_cast<float>(range.high);
  }
  return targets;
}

/// The rows that a linear trend fits well. Far samples can be wild, and would hide the weaker variables.
Indices ordinary_rows(const Samples& points, const Vector& values) {
  Indices kept = first_indices(points.rows());
  for (int pass = 0; pass < 4; ++pass) {
    const SparseFit fit =
        select_columns(rows_at(points, kept).cast<double>(), rows_at(values, kept), {.most = most_inputs});
    const Matrix used = points(Eigen::indexing::all, fit.columns).cast<double>();
    const Vector misses = ((values - used * fit.coefficients).array() - fit.intercept).abs();
    kept = least_indices(misses, points.rows() * 3 / 4);
  }
  return kept;
}

/// A row for each input that the output depends on. Weak inputs are scaled down, which keeps noise out of them.
/// The last `settings` inputs are always taken.
Samples choose_inputs(const Samples& inputs, Index settings, const Targets& targets) {
  const Eigen::ArrayXf nearest = targets.low.array().isFinite().select(targets.low.array(), targets.high.array());
  const Indices known = indices_where(inputs.rows(), [&](Index i) { return std::isfinite(nearest[i]); });
  const Samples rows = rows_at(inputs, known);
  Vector values = nearest(known).cast<double>();
  if (settings > 0) values = gp::without_settings(values, rows.rightCols(settings));
  const Samples variables = rows.leftCols(inputs.cols() - settings);
  const Indices ordinary = ordinary_rows(variables, values);
  Vector weights =
      screen_variables(variables, values, most_inputs)
          .cwiseMax(screen_variables(rows_at(variables, ordinary), rows_at(values, ordinary), most_inputs));
  const Indices order = ascending_order(-weights);
  for (Index rank = most_inputs; rank < weights.size(); ++rank) weights[order[rank]] = 0;
  if (weights.maxCoeff() == 0) weights.setOnes();
  weights = (weights / weights.maxCoeff()).array().pow(0.25);
  if (weights.size() <= few_variables) weights = weights.cwiseMax(0.25);
  append_rows<Vector>(weights, Vector::Ones(settings));
  const Indices chosen = indices_where(weights.size(), [&](Index d) { return weights[d] > 0; });
  Samples selection = Samples::Zero(std::ssize(chosen), inputs.cols());
  for (Index k = 0; k < selection.rows(); ++k) selection(k, chosen[k]) = 0.5F * static_cast<float>(weights[chosen[k]]);
  return selection;
}

/// What a stiff network leaves is far less noisy than the output, so weaker variables show in it.
void add_missed_inputs(Samples& selection, const Samples& variables, const Samples& predicted, const Targets& targets) {
  constexpr float weak_scale = 0.15F;
  const Vector misses = (predicted.cwiseMax(targets.low).cwiseMin(targets.high) - predicted).cast<double>();
  const double bound = 2 * median(misses.cwiseAbs());
  const Index room = std::max<Index>(0, most_inputs - selection.rows());
  const SparseFit fit =
      select_columns(variables.cast<double>(), misses.cwiseMax(-bound).cwiseMin(bound), {.most = room});
  for (const Index column : fit.columns) {
    if (selection.col(column).isZero())
      append_rows<Samples>(selection, weak_scale * Eigen::RowVectorXf::Unit(selection.cols(), column));
  }
}

/// Puts a network beside the others: it shares their inputs, and nothing else.
void join_network(Function& joined, const Function& network) {
  joined.resize(network.size(), Dense{});
  for (std::size_t depth = 0; depth < network.size(); ++depth) {
    auto& all = std::get<Dense>(joined[depth]);
    const auto& one = std::get<Dense>(network[depth]);
    const Index columns = one.weights.cols() + (depth == 0 ? 0 : all.weights.cols());
    all.weights.conservativeResizeLike(Eigen::MatrixXf::Zero(all.weights.rows() + one.weights.rows(), columns));
    all.weights.bottomRightCorner(one.weights.rows(), one.weights.cols()) = one.weights;
    append_rows(all.bias, one.bias);
    all.activation = one.activation;
  }
}

/// All but the warps and the layers.
Twin blank_twin(const Problem& problem) {
  Twin twin{.design = problem.design};
  for (const Variable& variable : problem.variables) twin.inputs.push_back({variable.name, variable.distribution});
  if (problem.corners.size() == 1) twin.parameters = problem.corners[0].parameters;
  if (problem.corners.size() <= 1) return twin;
  const Matrix codes = corner_codes(problem);
  for (Index k = 0; k < codes.rows(); ++k)
    twin.corners.push_back({problem.corners[k].name, problem.corners[k].parameters, codes.row(k)});
  return twin;
}

Samples network_inputs(const Problem& problem, const Twin& twin, const Simulations& data, const Device& device) {
  const Index codes = twin.corners.empty() ? 0 : twin.corners[0].code.size();
  Samples inputs(data.normals.rows(), problem.dimension() + codes + data.designs.cols());
  inputs.leftCols(problem.dimension()) = device.evaluate({compile_twin_inputs(problem, twin)}, data.normals);
  for (Index i = 0; i < inputs.rows() && codes > 0; ++i) {
    inputs.row(i).segment(problem.dimension(), codes) = twin.corners[data.corner_of[i]].code.cast<float>();
  }
  inputs.rightCols(data.designs.cols()) = data.designs.cast<double>().unaryExpr(&design_input).cast<float>();
  return inputs;
}

/// Gives the twin, or each of its corners, a warp for the output, and returns the warped targets.
Targets warp_output(const Problem& problem, int output, const Simulations& data, Twin& twin) {
  Targets targets{Samples(data.outputs.rows(), 1), Samples(data.outputs.rows(), 1)};
  const bool has_corners = !twin.corners.empty();
  for (Index k = 0; k < std::max<Index>(1, std::ssize(twin.corners)); ++k) {
    const Indices rows = indices_where(data.outputs.rows(), [&](Index i) { return data.corner_of[i] == k; });
    const Problem own = has_corners ? problem.at_corner(k) : problem;
    const Vector values = data.outputs(rows, output);
    const TwinOutput warp = choose_warp(own, output, values, has_corners);
    if (k == 0) twin.outputs.push_back(warp);
    if (has_corners) twin.corners[k].outputs.push_back(warp);
    const Targets part = targets_of(own, output, warp, values);
    targets.low(rows, 0) = part.low;
    targets.high(rows, 0) = part.high;
  }
  return targets;
}

}  // namespace

Twin fit_twin_network(const Problem& problem, const Simulations& data, int epochs, const Device& device,
                      const RandomStream& stream) {
  Twin twin = blank_twin(problem);
  const Samples inputs = network_inputs(problem, twin, data, device);
  const Index settings = inputs.cols() - problem.dimension();
  const Index width = hidden_width(problem.dimension(), std::ssize(problem.outputs));

  for (int output = 0; output < std::ssize(problem.outputs); ++output) {
    const Targets targets = warp_output(problem, output, data, twin);
    Samples selection = choose_inputs(inputs, settings, targets);
    // Values on a rail pin the boundary only loosely, so the smoothest network that fits them is wanted.
    // So it is with few simulations for each input and corner, which a free network would merely learn by heart.
    const bool has_few_rows = inputs.rows() < 25 * selection.rows() * std::max<Index>(1, std::ssize(twin.corners));
    const double weight_decay = twin.outputs.back().rails ? 1e-3 : has_few_rows ? 1e-4 : 2e-6;
    const auto fit = [&](int passes, double decay) {
      constexpr Index batch = 256;
      const NetworkShape shape{{selection.rows(), width, width, 1}, Activation::silu};
      const auto network =
          neural_module().network(shape, {stream.substream(output), device, flop_per_launch(shape, batch)});
      network->fit(inputs * selection.transpose(), targets,
                   {.epochs = passes,
                    .batch = batch,
                    .learning_rate = 1e-2,
                    .anneal = true,
                    .weight_decay = decay,
                    .outlier_size = 0.02});
      Function layers = network->layers();
      std::get<Dense>(layers.front()).weights *= selection;
      return layers;
    };
    for (int round = 0; has_few_rows && epochs > screening_epochs && round < 3; ++round) {
      const Samples predicted = device.evaluate(fit(screening_epochs, 1e-3), inputs);
      add_missed_inputs(selection, inputs.leftCols(problem.dimension()), predicted, targets);
    }
    const Function layers = fit(epochs, weight_decay);
    join_network(twin.layers, layers);
  }
  return twin;
}

}  // namespace yieldbench
