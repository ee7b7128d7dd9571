#include "estimators/sampling/flow_proposal.h"

#include "estimators/presampling/presamplers.h"
#include "estimators/sampling/resampling.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

Samples repeated(const Vector& condition, Index count) {
  return condition.transpose().cast<float>().replicate(count, 1);
}

}  // namespace

void ConditionedFailures::add(const ProposalDraws& draws, const Flags& fails, const Vector& condition) {
  const Indices failing = indices_where(fails.size(), [&](Index i) { return fails[i]; });
  if (failing.empty()) return;
  auto group = std::ranges::find(groups_, condition, &Group::condition);
  if (group == groups_.end()) group = groups_.insert(group, {condition});
  append_rows(group->failures.points, rows_at(draws.points, failing));
  append_rows(group->failures.log_weights, rows_at(draws.log_weights, failing));
}

void ConditionedFailures::fit(Flow& flow, const Training& training) const {
  constexpr Index most_per_group = 100;  // caps the cost of a fit; the latest failures are kept
  Samples points, conditions;
  Vector weights;
  for (const auto& [condition, failures] : groups_) {
    const Index count = std::min(most_per_group, failures.points.rows());
    append_rows<Samples>(points, failures.points.bottomRows(count));
    append_rows(conditions, repeated(condition, count));
    // Tempered until n failures count as at least sqrt(n).
    append_rows(weights, tempered_weights(failures.log_weights.tail(count), std::sqrt(static_cast<double>(count))));
  }
  Training whole_batches = training;
  whole_batches.epochs =
      static_cast<int>(std::max<Index>(1, training.epochs / (1 + (points.rows() - 1) / training.batch)));
  flow.fit(points, conditions, weights / weights.sum(), whole_batches);
}

std::pair<Samples, Vector> draw_except(const Flow& flow, const Samples& noise, const Samples& condition,
                                       const Indices& rows, const Samples& others, const Device& device) {
  const ScopedTimer sampling = device.time_sampling();
  const Mapped draws = flow.generate(noise.cast<double>(), condition.replicate(noise.rows(), 1));
  Samples points = draws.points.cast<float>();
  Vector log_ratios = Flow::log_ratio_of_draws(draws, noise.cast<double>());
  if (rows.empty()) return {points, log_ratios};
  const ScopedTimer density = device.time_density();
  points(rows, Eigen::indexing::all) = others;
  log_ratios(rows) = flow.log_ratio(others.cast<double>(), condition.replicate(others.rows(), 1));
  return {points, log_ratios};
}

ProposalDraws draw_from_flow(const Flow& flow, const Vector& condition, Index dimension, Index count,
                             const Device& device, const RandomStream& stream, bool is_stratified) {
  // All set by hand. The nominal share bounds the weights by 10.
  constexpr double nominal_share = 0.1, wide_scale = 3;
  // In a few variables a wide normal reaches a failure region that the flow has lost. In many it reaches nothing.
  constexpr Index few_variables = 4;
  constexpr double wide_share_in_few = 0.2;
  const double wide_share = dimension <= few_variables ? wide_share_in_few : 0,
               flow_share = 1 - nominal_share - wide_share;
  Samples noise = device.normals(stream, {0, count}, dimension);
  Samples scaled = noise;
  Indices of_others;
  RandomSequence random(stream.substream("parts"));
  const double offset = is_stratified ? random.uniform() : 0;
  for (Index i = 0; i < count; ++i) {
    const double part = is_stratified ? (i + offset) / count : random.uniform();
    if (part < flow_share) continue;
    of_others.push_back(i);
    if (part < flow_share + wide_share) scaled.row(i) *= wide_scale;
  }
  if (const Index of_flow = count - std::ssize(of_others); is_stratified) {
    noise.topRows(of_flow) =
        box_points(stream.substream("strata"), of_flow, dimension, 0.5, true).unaryExpr([](float centred) {
          return static_cast<float>(normal_quantile(std::clamp(0.5 + centred, 1e-7, 1 - 1e-7)));
        });
  }
  auto [points, log_ratios] =
      draw_except(flow, noise, repeated(condition, 1), of_others, rows_at(scaled, of_others), device);
  ProposalDraws draws{std::move(points)};
  // ln w = -ln(flow_share q/p + (1 - flow_share) rest/p), whichever part drew the point.
  const Mixture rest =
      Mixture::gaussian(Vector::Zero(dimension)).with_defensive_share(wide_share / (1 - flow_share), wide_scale);
  const Vector of_flow = log_ratios.array() + std::log(flow_share);
  const Vector of_rest = std::log1p(-flow_share) - device.log_weights(rest, draws.points).array();
  draws.log_weights = -of_flow.binaryExpr(of_rest, &log_add);
  return draws;
}

std::vector<Option> flow_options() {
  return {Option::profile(), Option::count("layers", 2, "of the flow").in_paper(std::int64_t{8}),
          Option::count("width", 32, "of each layer's network; 0 is ten for each variable, up to 256", 0)
              .in_paper(std::int64_t{0}),
          Option::count("steps", 30, "of Adam for each update of the flow").in_paper(std::int64_t{500}),
          Option::real("learning_rate", 5e-3, "of Adam", 1e-6, 1).in_paper(1e-3)};
}

std::unique_ptr<Flow> make_conditional_flow(const Run& run, Index dimension, Index conditions,
                                            const RandomStream& stream) {
  constexpr Index units_per_variable = 10;  // as in the CIS paper's Section IV
  constexpr Index most_width = 256;         // a cost cap
  constexpr Index spline_bins = 8;          // set by hand, as the paper gives none
  const Index width = run.options.count("width");
  const FlowShape shape{.dimension = dimension,
                        .conditions = conditions,
                        .layers = static_cast<int>(run.options.count("layers")),
                        .width = width > 0 ? width : std::min<Index>(most_width, units_per_variable * dimension),
                        .bins = spline_bins};
  return neural_module().flow(shape, {stream, run.device, flop_per_launch(shape, flow_training(run).batch)});
}

Training flow_training(const Run& run) {
  constexpr Index minibatch = 64;  // set by hand
  return {.epochs = static_cast<int>(run.options.count("steps")),
          .batch = minibatch,
          .learning_rate = run.options.real("learning_rate")};
}

}  // namespace yieldbench
