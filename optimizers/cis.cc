#include "estimators/core/history.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/sampling/flow_proposal.h"
#include "estimators/sampling/weight_sum.h"
#include "optimizers/core/design_run.h"
#include "optimizers/search/box_search.h"
#include "optimizers/search/confidence_bounds.h"
#include "optimizers/search/input_warp.h"
#include "optimizers/search/quadratic_trend.h"
#include "surrogates/boosted_trees.h"
#include "surrogates/gaussian_process.h"
#include "surrogates/gaussian_process/coupling.h"
#include "surrogates/screening.h"

namespace yieldbench {
namespace {

/// Simulated points of one onion layer at one design.
struct Layer : OnionLayer {
  Vector design;
};

/// Orthonormal columns that span each limit's gradient, as a sparse linear fit of its margin gives it.
Samples active_subspace(const std::vector<Layer>& layers) {
  constexpr float design_scale = 3.5F;  // about sqrt(12), which gives a uniform parameter unit variance
  // Set by hand: the rows that a fit needs, the variables that it may use, and the part of a unit direction that must
  // be new for Gram-Schmidt to keep it.
  constexpr std::size_t fewest_rows = 10;
  constexpr Index most_variables = 40;
  constexpr double least_new_share = 0.1;
  Samples points, designs;
  Matrix margins;
  for (const Layer& layer : layers) {
    append_rows(points, layer.points);
    append_rows<Samples>(designs,
                         design_scale * layer.design.transpose().cast<float>().replicate(layer.points.rows(), 1));
    append_rows(margins, layer.margins.values);
  }
  Matrix rows(0, points.cols());
  for (const auto& column : margins.colwise()) {
    const Indices known = indices_where(column.size(), [&](Index i) { return std::isfinite(column[i]); });
    if (known.size() < fewest_rows) continue;
    const Vector values = squash_margins(column(known), Vector::Constant(1, typical_size(column)));
    const SparseFit fit =
        select_columns(rows_at(points, known).cast<double>(), gp::without_settings(values, rows_at(designs, known)),
                       {.most = most_variables});
    Vector direction = Vector::Zero(points.cols());
    direction(fit.columns) = fit.coefficients.normalized();
    direction -= rows.transpose() * (rows * direction);
    if (direction.norm() > least_new_share) append_rows<Matrix>(rows, direction.normalized().transpose());
  }
  return rows.transpose().cast<float>();
}

/// A design, with every estimate that a flow has made of its rate.
struct EvaluatedDesign {
  Vector design, rates;
};

class ConditionalImportanceSampling {
 public:
  explicit ConditionalImportanceSampling(DesignRun& designs)
      : designs_(designs), run_(designs.run), warp_(designs.parameters(), run_.options.count("warp_layers")) {}

  /// Liu and Xing, Algorithm 1.
  void run() {
    constexpr int first_updates = 6;  // set by hand: the flows start as the identity, so their first fit is longer
    // In one design's draws, and set by hand: what a round must have left, so that the final estimate can be paid for,
    // and the most that this estimate takes.
    constexpr int reserve_designs = 7, most_final_designs = 10;

    // Step 1: onion sampling at each start design gives the failures D.
    const Matrix start =
        designs_.spread_designs(run_.options.count("start") * designs_.parameters(), run_.random.substream("start"));
    std::vector<Layer> layers;
    for (const auto& design : start.rowwise()) presample_at(design, layers);
    if (run_.options.flag("subspace")) basis_ = active_subspace(layers);
    if (basis_.cols() == 0) basis_ = Samples::Identity(designs_.dimension(), designs_.dimension());
    for (Index r = 0; r < run_.options.count("flows"); ++r) {
      flows_.push_back(make_conditional_flow(run_, basis_.cols(), designs_.parameters(),
                                             run_.random.substream("flows").substream(r)));
    }
    // Step 2: fit the R flows q(v | x) of Eq. 4 to D, and estimate the start designs' rates, which gives D_g.
    add_failures(layers);
    train(first_updates);
    for (const auto& design : start.rowwise()) evaluate(design);
    const Index draws_per_design = std::ssize(flows_) * run_.options.count("draws");
    for (Index round = 0;
         round < run_.options.count("rounds") && run_.simulator.remaining() >= reserve_designs * draws_per_design;
         ++round) {
      // Step 4, Eq. 5: fit trees to the bounds in D_g, and minimise them by DORN.
      const Vector next = propose(run_.random.substream("search").substream(round));
      // Step 6: update each flow with D.
      train(1);
      // Steps 7 to 11: draw from each flow and simulate, which adds to D and D_g.
      // An estimate that missed a failure region is far too low, so a new best is drawn at again before it is built on.
      const bool is_confirmed = evaluated_.empty() || evaluated_[best_index_].rates.size() > std::ssize(flows_);
      evaluate(is_confirmed ? next : best_);
    }
    // Step 13. The best of many noisy estimates is too low, so the chosen design gets draws of its own.
    propose(run_.random.substream("last"));
    WeightSum sum;
    while (!designs_.recommend(best_, sum.estimate()) && sum.samples() < most_final_designs * draws_per_design) {
      for (const auto& flow : flows_) sample(*flow, best_, sum);
    }
  }

 private:
  void presample_at(const Vector& design, std::vector<Layer>& layers) {
    const auto normals = [&](Index count) {
      return run_.device.normals(designs_.next_stream(), {0, count}, designs_.dimension());
    };
    const auto simulate = [&](const Samples& points) { return designs_.simulate_at(points, design); };
    for (OnionLayer& layer : search_onion_inwards(normals, simulate)) layers.push_back({std::move(layer), design});
  }

  void add_failures(const std::vector<Layer>& layers) {
    for (const Layer& layer : layers) {
      const Samples seen = layer.points * basis_;
      failures_.add({seen, run_.device.log_weights(Mixture::gaussian(Vector::Zero(seen.cols()), layer.scale), seen)},
                    layer.margins.fails, settings_of(layer.design));
    }
  }

  void train(int updates) {
    const ScopedTimer timer = run_.time_training();
    Training training = flow_training(run_);
    training.epochs *= updates;
    for (std::size_t r = 0; r < flows_.size() && !failures_.empty(); ++r) failures_.fit(*flows_[r], training);
  }

  /// The flow draws along the basis, and the rest of each point is nominal. Returns that flow's own estimate.
  double sample(const Flow& flow, const Vector& design, WeightSum& sum) {
    const Index count = run_.simulator.affordable(run_.options.count("draws"));
    const RandomStream stream = designs_.next_stream();
    const ProposalDraws draws = draw_from_flow(flow, settings_of(design), basis_.cols(), count, run_.device, stream,
                                               run_.options.flag("stratified"));
    const Samples rest = run_.device.normals(stream.substream("rest"), {0, count}, basis_.rows());
    const Margins margins = designs_.simulate_at(rest + (draws.points - rest * basis_) * basis_.transpose(), design);
    failures_.add(draws, margins.fails, settings_of(design));
    sum.add(draws.log_weights, margins);
    // Eq. 2: g(x) = (1/N) sum_i I(x, v_i) p(v_i) / q(v_i | x).
    return (draws.log_weights.array().exp() * margins.fails.cast<double>()).mean();
  }

  /// Adds each flow's estimate at a design.
  void evaluate(const Vector& design) {
    // Set by hand. A flow on the boundary has about half of its draws fail; at a common rate, any flow will do.
    constexpr double least_failing_share = 0.15, most_failing_share = 0.7, common_rate = 0.05;
    WeightSum sum;
    Eigen::ArrayXd rates(flows_.size());
    for (int attempt = 0;; ++attempt) {
      sum = {};
      const std::int64_t failures_before = run_.simulator.failures_seen();
      for (Index r = 0; r < rates.size(); ++r) rates[r] = sample(*flows_[r], design, sum);
      // Flows that sit deep among the failures, or short of them, give a rate that is far too low, and the search would
      // be drawn to it. They get one update to mend that.
      const double share =
          static_cast<double>(run_.simulator.failures_seen() - failures_before) / static_cast<double>(sum.samples());
      if (attempt > 0 || rates.mean() > common_rate || (share > least_failing_share && share < most_failing_share))
        break;
      train(1);
    }
    if (!(rates.sum() > 0)) return;
    auto entry = std::ranges::find(evaluated_, design, &EvaluatedDesign::design);
    if (entry == evaluated_.end()) entry = evaluated_.insert(entry, {design});
    append_rows<Vector>(entry->rates, rates);
  }

  /// The ensemble's lower confidence bound, as a logarithm since rates span decades. A trend takes it in sigma, in
  /// which it is as smooth as the circuit's performance.
  double lower_confidence_bound(const EvaluatedDesign& entry) const {
    const double bound = log_lower_bound(entry.rates, run_.options.real("beta"));
    return run_.options.flag("trend") ? normal_quantile(std::clamp(std::exp(bound), 1e-300, 0.99)) : bound;
  }

  /// Fits the bounds, recommends the visited design that the fit rates best, and returns where DORN finds its least.
  Vector propose(const RandomStream& stream) {
    if (evaluated_.size() < 2) return designs_.spread_designs(1, stream).row(0);
    const ScopedTimer timer = run_.time_training();
    Matrix visited(evaluated_.size(), designs_.parameters());
    Vector bounds(evaluated_.size());
    for (Index i = 0; i < bounds.size(); ++i) {
      visited.row(i) = evaluated_[i].design;
      bounds[i] = lower_confidence_bound(evaluated_[i]);
    }
    // Eq. 6: warp each parameter by layers of w(x) = 1 - (1 - x^a)^b.
    warp_.fit(visited, bounds);
    const Matrix warped = warp_(visited);
    BoxCost model;
    if (run_.options.choice("model") == "gp") {
      constexpr double typical_difference = 0.3;  // about the mean distance between two points of a unit range
      constexpr int likelihood_evaluations = 40;  // a cost cap
      GaussianProcess process(typical_difference);
      process.fit(warped, bounds, {}, likelihood_evaluations);
      model = [process](const Matrix& at) { return process.predict(at, false).mean; };
    } else if (run_.options.flag("trend")) {
      // In sigma, about three times the noise of a design's estimate.
      constexpr double reach = 0.5;
      // Set by hand, and small, since what the trend leaves is largely noise.
      constexpr TreeSettings residual_trees{.trees = 20, .leaves = 4, .least_rows_per_leaf = 3};
      const QuadraticTrend trend(warped, bounds, reach);
      const BoostedTrees trees(warped.cast<float>(), bounds - trend(warped), residual_trees);
      model = [trend, trees](const Matrix& at) -> Vector { return trend(at) + trees.predict(at.cast<float>()); };
    } else {
      // Set by hand. The default of 20 rows a leaf would hardly split a few dozen designs.
      constexpr TreeSettings small_trees{.leaves = 8, .least_rows_per_leaf = 1};
      const BoostedTrees trees(warped.cast<float>(), bounds, small_trees);
      model = [trees](const Matrix& at) { return trees.predict(at.cast<float>()); };
    }
    best_index_ = least_indices(model(warped), 1).front();
    const EvaluatedDesign& best = evaluated_[best_index_];
    best_ = best.design;
    designs_.recommend(best_, Estimate::with_relative_error(best.rates.mean(), relative_spread(best.rates)));
    const Vector least = warp_.inverse(search_by_dorn(model, designs_.parameters(), stream, warped).transpose()).row(0);
    return spaced_from(visited, least, stream.substream("spacing"));
  }

  /// Estimates at one design say nothing of the slope there, so a search that repeats it would stay for good.
  Vector spaced_from(const Matrix& visited, const Vector& design, const RandomStream& stream) const {
    const double spacing = run_.options.real("spacing");
    if ((visited.rowwise() - design.transpose()).rowwise().norm().minCoeff() >= spacing) return design;
    const Vector move = run_.device.normals(stream, {0, 1}, design.size()).row(0).cast<double>();
    return (design + spacing * move).cwiseMax(0).cwiseMin(1);
  }

  DesignRun& designs_;
  Run& run_;
  InputWarp warp_;
  Samples basis_;
  std::vector<std::unique_ptr<Flow>> flows_;
  ConditionedFailures failures_;
  std::vector<EvaluatedDesign> evaluated_;
  Index best_index_ = 0;
  Vector best_ = designs_.nominal;
};

const RegisterMethod cis{{
    .name = "cis",
    .summary = "an ensemble of flows conditioned on the design, and boosted trees on its confidence bound",
    .citation = "Y. Liu and W. W. Xing, \"CIS: conditional importance sampling for yield optimization of analog and "
                "SRAM circuits\"",
    .fidelity = Fidelity::paper,
    .options = combine(
        {flow_options(),
         {Option::count("start", 3, "designs for each parameter in the presampling"),
          Option::count("flows", 3, "in the ensemble"), Option::count("draws", 10, "from each flow at each design"),
          Option::count("rounds", 40, "the most designs after the start"),
          Option::real("beta", 0.3, "standard deviations taken off the mean", 0, 10),
          Option::choice("model", {"trees", "gp"}, "of the confidence bound"),
          Option::flag("trend", true, "the trees start from a quadratic, and not from a constant").as_printed(false),
          Option::flag("stratified", true, "a flow's draws at a design are a Latin hypercube").as_printed(false),
          Option::real("spacing", 0.08,
                       "a proposal this near a visited design is moved by as much, as a share of each range", 0, 0.5)
              .as_printed(0.0),
          Option::count("warp_layers", 3, "of the input warp", 0),
          Option::flag("subspace", true, "the flows act only along each limit's falling direction")
              .as_printed(false)}}),
    .departures =
        {"The paper prints the flow's log-determinant with the wrong sign.",
         "Failures are weighted by the density that drew them, a tenth of the draws are nominal, and in up "
         "to four variables a fifth are wide.",
         "Best form: the flows act in a `subspace`, since a few hundred failures cannot place one in dozens of "
         "variables.",
         "Best form: the trees correct a quadratic (`trend`). Alone they are flat between designs, so the search "
         "stalls beside the best one.",
         "Best form: the draws are `stratified`, and a proposal beside a visited design is moved (`spacing`).",
         "A design is drawn at again, after an update, if nearly all or nearly none of its draws fail, and "
         "when it becomes the best.",
         "The bound is modelled as a logarithm, or in sigma with `trend`. The paper gives neither beta nor how the "
         "warp is learnt.",
         "The onion's layers are normals of falling scale, and not shells.",
         "The result is the visited design that the model rates best, with an estimate from fresh draws."},
    .uses_libtorch = true,
    .default_budget = 1600,
    .run = [](DesignRun& designs) { ConditionalImportanceSampling(designs).run(); },
}};

}  // namespace
}  // namespace yieldbench
