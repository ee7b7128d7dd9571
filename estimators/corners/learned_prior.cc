#include "estimators/corners/context_surrogate.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/sampling/acquisition.h"
#include "estimators/sampling/region_proposal.h"
#include "estimators/sampling/stratified_pool.h"
#include "estimators/sampling/surrogate_loop.h"
#include "support/errors.h"

namespace yieldbench {
namespace {

/// One corner's failure rate under the model, and the points that could be simulated next.
struct CornerPrediction {
  Estimate estimate;
  /// The standard error of the draws alone.
  double sampling_error = 0;
  Samples candidates;
  /// Eq. 11, at each candidate.
  Vector acquisition;
};

class LearnedPrior {
 public:
  explicit LearnedPrior(CornerRun& corners) : corners_(corners), run_(corners.run), history_(run_.simulator) {}

  /// Xing et al., Algorithm 1.
  void run() {
    // Both save time: rounds before the last ones take a part of the pool, and batches grow with the run.
    constexpr int early_pool_divisor = 8, batch_divisor = 6;
    run_.warn(rests_on_surrogate);
    // Steps 1 to 8: simulate a Latin hypercube at each corner, and select the variables.
    start();
    // Step 9: until the budget ends or the yields converge.
    for (std::int64_t round = 0, steady = 0, settled_rounds = 0;; ++round) {
      // Step 10, Eq. 5: condition the model on all simulations, for a mean and a spread at any point.
      for (Index k = 0; k < std::ssize(limits_); ++k) {
        const ScopedTimer timer = run_.time_training();
        limits_[k].condition(points_, corner_of_, history_.margins().col(k));
      }
      std::vector<CornerPrediction> predictions;
      // Step 11, Eq. 1: integrate the model's failures at each corner, which gives 1 - Y_k.
      if (settled_rounds == 0) {
        predictions = predict_corners(run_.options.count("pool") / early_pool_divisor, round);
        steady = is_steady(predictions) ? steady + 1 : 0;
      }
      settled_rounds += steady >= steady_rounds ? 1 : 0;
      const bool must_end = run_.simulator.remaining() == 0 || round + 1 >= run_.options.count("rounds");
      if (settled_rounds > 0 || must_end) predictions = predict_corners(run_.options.count("pool"), round);
      const bool is_last = must_end || (settled_rounds > 0 && is_done(predictions[0].estimate, settled_rounds));
      std::vector<Estimate> estimates;
      for (const CornerPrediction& predicted : predictions) {
        estimates.push_back(predicted.estimate);
        estimates.back().may_stop = settled_rounds > 0;
      }
      if (!corners_.report(estimates) && is_last && run_.simulator.remaining() > 0) {
        run_.doubt(
            fmt::format("it stopped with some of its budget left, {}, but the model's own uncertainty is above the "
                        "target. Use audit.",
                        must_end ? "at its last round" : "as its rates were steady"));
      }
      if (is_last) return;
      // Steps 12 to 14: choose a batch by Eqs. 11 and 12, simulate it, and add it to the data.
      acquire(predictions,
              run_.simulator.affordable(std::max(run_.options.count("batch"), history_.size() / batch_divisor)));
    }
  }

 private:
  /// Set by hand. One steady round may be chance, and rounds after the rate has settled seldom lower the model's error.
  static constexpr int steady_rounds = 3, most_extra_rounds = 5;

  /// Among corners the yields are the answer, and steady ones end the run. A single rate also needs its figure of
  /// merit.
  bool is_done(const Estimate& first, std::int64_t settled_rounds) const {
    return corners_.corners() > 1 || first.fom <= run_.target_fom() || settled_rounds > most_extra_rounds;
  }

  void simulate(const Samples& points, const Indices& corner_of) {
    history_.add(corners_.coded(points, corner_of), corners_.simulate(points, corner_of));
    append_rows(points_, points);
    corner_of_.insert(corner_of_.end(), corner_of.begin(), corner_of.end());
  }

  void start() {
    constexpr Index fewest_margins = 5;  // a floor set by hand, for a median and a spread
    const Index count = corners_.corners(), dimension = corners_.dimension();
    // Neither trees nor ridge regression can find their way among many more variables than rows.
    const Index each =
        std::max(run_.options.count("start"), std::min(dimension, run_.simulator.remaining() / 2) / count);
    Samples points(each * count, dimension);
    for (Index k = 0; k < count; ++k) {
      points(Eigen::seqN(k, each, count), Eigen::indexing::all) =
          latin_normals(run_.random.substream("start").substream(k), each, dimension);
    }
    constexpr Index most_rows = 400;  // a cost cap, as every round predicts thousands of points
    std::vector<std::unique_ptr<InContextModel>> models(run_.simulator.limits());
    for (auto& model : models)
      model = open_in_context_model(run_.options.choice("surrogate"), run_.options.choice("weights"), run_.device,
                                    most_rows);
    simulate(points, corners_in_turn(points.rows(), count));
    const Flags fails = Flags::NullaryExpr(history_.size(), [&](Index i) { return history_.fails()[i]; });
    corners_.bound_by_start(points, corner_of_, fails);
    const ScopedTimer timer = run_.time_training();
    for (Index k = 0; k < run_.simulator.limits(); ++k) {
      if (finite_only(history_.margins().col(k)).size() < fewest_margins)
        throw RunError("learned-prior needs margins, but hardly any simulation gave one");
      limits_.emplace_back(corners_, std::move(models[k]), points_, corner_of_, history_.margins().col(k));
    }
  }

  /// Of the limit that each point is nearest to violating.
  Vector predict_mean(const Samples& points, Index corner) const {
    Vector least = limits_[0].predict_mean(points, corner);
    for (std::size_t k = 1; k < limits_.size(); ++k) least = least.cwiseMin(limits_[k].predict_mean(points, corner));
    return least;
  }

  Prediction predict(const Samples& points, Index corner) const {
    Prediction least = limits_[0].predict(points, corner);
    for (std::size_t k = 1; k < limits_.size(); ++k) {
      const Prediction other = limits_[k].predict(points, corner);
      least.spread = (other.mean.array() < least.mean.array()).select(other.spread, least.spread);
      least.mean = least.mean.cwiseMin(other.mean);
    }
    return least;
  }

  CornerPrediction integrate_over(const WeightedPoints& pool, Index corner, bool is_stratified) const {
    constexpr double z_95 = 1.96;  // the normal's two-sided 95% point
    const Prediction prediction = predict(pool.points, corner);
    const Eigen::ArrayXd z = prediction.mean.cwiseQuotient(prediction.spread);
    // What the model has not learnt, as of the dropped variables, is in the spread alone. Far out in a tail that spread
    // is a guess, and would swamp the rate.
    const bool has_dropped = std::ssize(limits_[0].variables()) < corners_.dimension();
    const bool counts_spread = (run_.options.flag("spread") || has_dropped) && is_stratified;
    // P = sum_i w_i Phi(-z_i), or sum_i w_i [z_i < 0] by the mean alone, where z = mean / spread.
    const Vector terms =
        pool.weights.array() * (counts_spread ? Eigen::ArrayXd((-z).unaryExpr(&normal_cdf)) : (z < 0).cast<double>());
    const double variance = is_stratified ? stratified_variance(terms) : (terms.array() - terms.mean()).square().sum();
    const double rate = terms.sum() / (is_stratified ? pool.weights.sum() : 1);
    const auto rate_within = [&](double sigmas) { return pool.weights.dot((z < sigmas).cast<double>().matrix()); };
    // The model's error is far above that of the draws. For a rare failure the 95% interval spans a boundary that moves
    // by one predicted standard deviation each way. For a common one most errors cancel, and what they share falls as
    // a regression's does, with the root of its inputs over its rows.
    constexpr double typical_inputs = 24;
    const double shared = is_stratified ? std::sqrt(typical_inputs / static_cast<double>(history_.size())) : 1 / z_95;
    const double model_error = shared * (rate_within(1) - rate_within(-1)) / 2;
    CornerPrediction found{Estimate::with_relative_error(rate, std::hypot(std::sqrt(variance), model_error) / rate),
                           std::sqrt(variance), pool.points, boundary_acquisition(prediction)};
    if (rate == 0 && is_stratified)
      found.estimate.ci95.high = std::min(1.0, std::max(rate_within(2), binomial_interval(0, z.size()).high));
    if (rows_with_nan(history_.margins()).any()) {
      found.estimate.doubts.emplace_back(
          "the model has no value where simulations failed, and only extrapolates there. Use audit.");
    }
    return found;
  }

  /// The draws are the same in every round, so that a rate moves only when the model does.
  CornerPrediction predict_corner(Index corner, Index size, std::int64_t round) const {
    // For a rare failure. All are set by hand, and the chains are few and short because predictions are costly.
    constexpr ChainSettings few_chains{.chains = 300, .steps = 3};
    constexpr Index most_components = 6;
    constexpr double defensive_share = 0.1;
    constexpr int wide_scale = 3;  // of the candidates, where the model predicts no failure
    const Index dimension = corners_.dimension();
    const Predictor margin = [&](const Samples& points) -> Samples {
      return predict_mean(points, corner).cast<float>();
    };
    const RandomStream stream = run_.random.substream("pool");
    CornerPrediction common =
        integrate_over(draw_across_boundary(margin, dimension, size, run_.device, stream), corner, true);
    // Among corners a rare failure is a yield of 100%, as in the paper. Alone, it is the answer.
    if (common.estimate.p_fail >= least_common_rate || corners_.corners() > 1) return common;
    const Region region = explore_region(margin, dimension, few_chains, run_.device, stream);
    if (!region.reached) {
      const Samples wide = wide_scale * run_.device.normals(stream.substream(round), {0, size}, dimension);
      return {{}, 0, wide, predict(wide, corner).spread};
    }
    // The defensive part's scale, 1 + 2 / sqrt(D), keeps its weights moderate in any dimension.
    const Mixture proposal = proposal_over(region, most_components, stream)
                                 .with_defensive_share(defensive_share, 1 + 2 / std::sqrt(dimension));
    return integrate_over(draw_weighted(proposal, size, run_.device, stream), corner, false);
  }

  std::vector<CornerPrediction> predict_corners(Index size, std::int64_t round) const {
    std::vector<CornerPrediction> predictions;
    predictions.reserve(corners_.corners());
    for (Index k = 0; k < corners_.corners(); ++k) predictions.push_back(predict_corner(k, size, round));
    return predictions;
  }

  /// The paper's rule, max_k |Y_k(t) - Y_k(t - 1)| < epsilon, with epsilon taken from the figure of merit.
  bool is_steady(const std::vector<CornerPrediction>& predictions) const {
    constexpr double rate_floor = 0.01;  // set by hand, so that a yield near 0 or 1 need not settle in relative terms
    const double least_size = corners_.corners() > 1 ? rate_floor : 0;
    return std::ranges::all_of(first_indices(corners_.corners()), [&](Index k) {
      const double now = predictions[k].estimate.p_fail, before = corners_.latest()[k].p_fail;
      const double size = std::max(least_size, now > 0.5 ? std::max(1 - now, rate_floor) : now);
      return std::abs(now - before) <= std::hypot(run_.target_fom() * size, predictions[k].sampling_error);
    });
  }

  /// Eq. 12: greedily, over all corners at once, each choice lowering the acquisition around itself.
  void acquire(const std::vector<CornerPrediction>& predictions, Index count) {
    constexpr int candidates_per_choice = 4;  // a cost cap, which still leaves the penalty some to choose among
    constexpr int bandwidth_divisor = 8;      // two nominal samples are sqrt(2 D) apart, and gamma^2 = D / 8
    Samples candidates;
    Vector values;
    Indices corner_of, chosen, chosen_corners;
    for (Index k = 0; k < corners_.corners(); ++k) {
      const Indices best = least_indices(-predictions[k].acquisition, candidates_per_choice * count);
      append_rows(candidates, rows_at(predictions[k].candidates, best));
      append_rows(values, rows_at(predictions[k].acquisition, best));
      corner_of.insert(corner_of.end(), best.size(), k);
    }
    // A column a candidate, so that each distance reads adjacent numbers.
    const Samples inputs =
        corners_.coded(candidates(Eigen::indexing::all, limits_[0].variables()), corner_of).transpose();
    // The penalty is as high as the best value, and reaches a quarter of the distance between two nominal samples.
    const double penalty_height = values.maxCoeff(),
                 squared_bandwidth = static_cast<double>(inputs.rows()) / bandwidth_divisor;
    while (std::ssize(chosen) < std::min(count, values.size())) {
      Index next = 0;
      values.maxCoeff(&next);
      chosen.push_back(next);
      chosen_corners.push_back(corner_of[next]);
      const Eigen::ArrayXd distances = (inputs.colwise() - inputs.col(next)).colwise().squaredNorm().cast<double>();
      // Section 3.3: subtract beta exp(-|x - x_b|^2 / (2 gamma^2)).
      values.array() -= penalty_height * (-0.5 * distances / squared_bandwidth).exp();
      values[next] = -infinity;
    }
    simulate(rows_at(candidates, chosen), chosen_corners);
  }

  CornerRun& corners_;
  Run& run_;
  History history_;
  Samples points_;
  Indices corner_of_;
  std::vector<ContextSurrogate> limits_;
};

Method declaration(Method::Body run) {
  return {
      .name = "learned-prior",
      .summary = "the yields of one pretrained in-context model over variables and corner, refined at the boundary",
      .citation =
          "W. W. Xing, K. Huang, J. Liu, H. Qiu and S. Shen, \"Breaking the tuning barrier: zero-hyperparameters yield "
          "multi-corner analysis via learned priors\"; after its paper, with our own model",
      .fidelity = Fidelity::paper,
      .options = {Option::profile(),
                  Option::count("start", 50,
                                "Latin hypercube points a corner; more if the variables outnumber them all", 5),
                  Option::count("batch", 20, "the smallest batch; batches grow to a sixth of the run"),
                  Option::count("rounds", 30, "the most batches").in_paper(std::int64_t{200}),
                  Option::count("pool", 8000, "draws a corner for the last yields; earlier ones take an eighth", 800)
                      .in_paper(std::int64_t{100'000}),
                  Option::count("patience", 4, "subset sizes that are no better before the selection ends")
                      .in_paper(std::int64_t{1000}),
                  Option::flag("spread", true,
                               "a common failure's rate counts the predicted spread, and not only the mean")
                      .as_printed(false),
                  Option::text("weights", "a file of `yieldbench prior`, in place of the built-in one"),
                  Option::text("surrogate", "a program, with its arguments, in place of the prior")},
      .departures =
          {"Best form: a sample counts by its predicted chance of failing (`spread`). The mean alone gives too few "
           "failures. "
           "The spread is scaled to the errors on each new batch.",
           "The model is our own, and not TabPFN: a Gaussian process whose kernel a pretrained network chooses.",
           "XGBoost with LightGBM's sizes stands in for LightGBM.",
           "Each corner's margins are standardised on its start design. The paper gives no interval. Ours, and the "
           "figure of "
           "merit with it, comes from the predicted spread at the boundary, and is not audited.",
           "Stratified draws take the place of a million plain ones, and `estimate` searches for rare failures.",
           "The paper gives neither the penalty's height and reach nor the threshold. Ours are the best "
           "acquisition, a quarter of a typical distance, and three rounds that move no rate by more than the "
           "figure of merit."},
      .is_unbiased = false,
      .run = std::move(run)};
}

const RegisterMethod for_corners{declaration([](CornerRun& corners) { LearnedPrior(corners).run(); })};
const RegisterMethod for_one{declaration([](Run& run) {
  CornerRun single(run);
  LearnedPrior(single).run();
})};

}  // namespace
}  // namespace yieldbench
