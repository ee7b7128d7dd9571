#include <span>

#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/correction_factor.h"
#include "estimators/sampling/importance.h"
#include "estimators/sampling/subspace.h"
#include "estimators/sampling/surrogate_loop.h"
#include "surrogates/neural_module.h"
#include "surrogates/svm.h"

namespace yieldbench {
namespace {

/// -1 where the decision is negative. Elsewhere it is positive and rises with the distance s: 1 + s, or 1 / (1 - s)
/// below zero.
Program decision_or_distance() {
  enum : std::uint8_t { decision, sigmas, result, constant, is_negative, other };
  return {.inputs = 2,
          .registers = 4,
          .instructions = {{Operation::constant, constant, 0, 0, 0, 1},
                           {Operation::affine, other, sigmas, 0, 0, -1, 1},
                           {Operation::divide, other, constant, other},
                           {Operation::affine, result, sigmas, 0, 0, 1, 1},
                           {Operation::constant, constant, 0, 0, 0, 0},
                           {Operation::less, is_negative, sigmas, constant},
                           {Operation::choose, result, is_negative, other, result},
                           {Operation::less, is_negative, decision, constant},
                           {Operation::constant, constant, 0, 0, 0, -1},
                           {Operation::choose, result, is_negative, constant, result}},
          .outputs = 1};
}

/// A network sees only the span of its first layer's rows. Where that is narrower than the variables, chains run in it.
struct FramedPredictor {
  Frame frame;
  KernelPredictor predictor;
};

/// The paper's deep kernel SVM: a network's last hidden layer, classified with a Gaussian kernel.
class DeepSvm {
 public:
  DeepSvm(Run& run, const History& history) : run_(run), history_(history), scales_(history.margin_scales()) {}

  /// Fits all of the history. The result is negative where the SVM predicts failure. Elsewhere an SVM's decision says
  /// nothing of the way to its boundary, so there the result falls with the network's own predicted distance.
  FramedPredictor fit() {
    constexpr Index nominal_draws = 1000;  // gives each output's spread to about 2%
    const ScopedTimer timer = run_.time_training();
    const Device& device = run_.device;
    Function layers = fit_network();
    const Dense head = std::get<Dense>(layers.back());
    layers.pop_back();
    const Evaluator features_of = device.evaluator(layers, run_.dimension());
    // Eq. 4: I'(x) = 1 where the SVM's decision F(x) on the network's features is negative.
    const RbfSum classifier = fit_classifier(features_of);
    const Samples nominal_outputs = device.evaluate(
        {head}, features_of(device.normals(run_.random.substream("bulk"), {0, nominal_draws}, run_.dimension())));
    const Eigen::VectorXf spreads = (nominal_outputs.rowwise() - nominal_outputs.colwise().mean()).colwise().norm() /
                                    std::sqrt(static_cast<float>(nominal_draws));
    const Function least_sigmas{head, least_scaled(spreads.cwiseMax(1e-6F).cwiseInverse().cast<double>())};
    Samples& first_weights = std::get<Dense>(layers.front()).weights;
    const Frame frame(first_weights, first_weights.rows() < first_weights.cols(), 1e-5);
    first_weights = frame.coordinates(first_weights);
    const PlanPart steps = [=](PlanBuilder& plan, PlanBuilder::Rows points) {
      const PlanBuilder::Rows features = plan.apply(layers, points);
      const PlanBuilder::Rows decision = plan.apply({classifier}, features);
      return plan.apply({decision_or_distance()}, plan.join({decision, plan.apply(least_sigmas, features)}));
    };
    return {frame, {device, steps}};
  }

 private:
  RbfSum fit_classifier(const Evaluator& features_of) {
    // libsvm's cost is quadratic in the rows, and the latest lie where the boundary matters.
    const Index rows = std::min(history_.size(), run_.options.count("svm_rows"));
    const Samples features = features_of(history_.points().bottomRows(rows));
    const std::vector<bool> fails(history_.fails().end() - rows, history_.fails().end());
    // The grid search is costly, so a warm start repeats it only when the history has grown by half.
    if (!run_.options.flag("warm_start") || 2 * history_.size() >= 3 * size_at_search_) {
      svm_ = search_svm_grid(features, fails, static_cast<int>(run_.options.count("folds")), run_.device);
      size_at_search_ = history_.size();
    }
    return fit_svm(features, fails, svm_, run_.device);
  }

  Samples targets() const {
    if (run_.options.choice("target") == "margins") return squash_margins(history_.margins(), scales_).cast<float>();
    Samples labels(history_.size(), 1);
    for (Index i = 0; i < labels.rows(); ++i) labels(i) = history_.fails()[i] ? -1 : 1;
    return labels;
  }

  Function fit_network() {
    constexpr int warm_epoch_divisor = 8;  // set by hand: a warm start begins near its optimum
    const Options& options = run_.options;
    const Samples wanted = targets();
    const Index rows_per_step = options.count("step_rows") > 0 ? options.count("step_rows") : history_.size();
    const bool is_cold = !network_ || !options.flag("warm_start");
    if (is_cold) {
      const Index base = std::clamp(run_.dimension(), options.count("least_width"),
                                    std::max(options.count("least_width"), options.count("most_width")));
      // Section IV: hidden layers of 4, 2 and 1 times the input's width.
      const NetworkShape shape{.widths = {run_.dimension(), 4 * base, 2 * base, base, wanted.cols()},
                               .dropout = options.real("dropout")};
      network_ = neural_module().network(shape, {run_.random.substream("network").substream(history_.size()),
                                                 run_.device, flop_per_launch(shape, rows_per_step)});
    }
    const Index epochs = options.count("epochs");
    // A warm start of a long history takes no more steps than one of the SVM's rows would.
    const Index warm_epochs =
        epochs * std::min(history_.size(), options.count("svm_rows")) / (warm_epoch_divisor * history_.size());
    network_->fit(history_.points(), Targets::exactly(wanted),
                  {.epochs = static_cast<int>(is_cold ? epochs : std::max<Index>(1, warm_epochs)),
                   .batch = rows_per_step,
                   .learning_rate = options.real("learning_rate"),
                   .weight_decay = options.real("weight_decay"),
                   .patience = static_cast<int>(options.count("patience"))});
    return network_->layers();
  }

  Run& run_;
  const History& history_;
  Vector scales_;
  std::unique_ptr<Network> network_;
  SvmSettings svm_;
  Index size_at_search_ = 0;
};

/// Eq. 5: P' = (1/N) sum I'(x_i) over N plain draws, with N = 100 / P' for an error of 10%. The chains' P' sets N, so
/// that the count is binomial. It stands if N would pass the cap.
void count_plain_draws(Run& run, const FramedPredictor& surrogate, const RandomStream& stream, Region& region) {
  constexpr double wanted_failures = 100;
  const double draws = std::ceil(wanted_failures / region.probability);
  if (!region.reached || draws > run.options.real("plain_draws")) return;
  const ScopedTimer timer = run.device.time_prediction();
  const SampleRange range{0, static_cast<std::int64_t>(draws)};
  const auto failures = static_cast<double>(run.device
                                                .failure_counter_of(Mixture::standard(surrogate.frame.dimension()),
                                                                    surrogate.predictor.steps(), false)(stream, range)
                                                .failures);
  run.count_surrogate_samples(range.count);
  region.reached = failures > 0;
  region.probability = failures / draws;
  region.relative_variance = 1 / failures - 1 / draws;
}

CorrectedRound simulate_region(Run& run, const Region& region, Index batch, History& history) {
  const Index count = run.simulator.affordable(std::min(batch, region.points.rows()));
  const Margins margins = history.simulate(region.points.topRows(count));
  CorrectedRound round{region.probability, region.relative_variance, static_cast<double>(count),
                       static_cast<double>(margins.fails.count())};
  for (Index i = 0; i < count; ++i)
    round.failed_simulations += margins.fails[i] && margins.simulation_failed(i) ? 1 : 0;
  return round;
}

/// Far presamples teach the network only the largest of several regions, and the rounds then never leave it.
void simulate_around_likeliest_points(Run& run, History& history) {
  // Set by hand; the second caps the cost where there are many regions.
  constexpr Index draws_per_region = 100, most_draws = 1000;
  const Samples likeliest = minimise_norms(run, history, run.options.count("refine"));
  history.simulate(run.device.draw(mixture_by_tail_probability(likeliest), run.random.substream("regions"),
                                   {0, std::min(most_draws, draws_per_region * likeliest.rows())}));
}

/// Liu and Xing, Algorithm 1.
void estimate_with_correction_factor(Run& run) {
  constexpr std::size_t most_rounds = 200;  // a cost cap, since each round trains a network
  const Options& options = run.options;
  // Step 1: onion sampling gives the training set D.
  std::optional<History> history = presample(run, "onion");
  if (!history) return;
  const bool corrects = options.flag("correction");
  if (!corrects) run.warn(rests_on_surrogate);
  const bool pools_all = options.choice("pooling") == "all";

  if (options.count("refine") > 0) simulate_around_likeliest_points(run, *history);
  DeepSvm surrogate(run, *history);
  std::vector<CorrectedRound> rounds;
  // Steps 2 to 9: until std(P) / P meets the target.
  for (std::size_t pass = 0; !run.converged() && pass < most_rounds; ++pass) {
    run.simulator.affordable(1);  // no training for a round that cannot be paid for
    // Step 4, Eq. 4: fit the surrogate indicator I' to D.
    const FramedPredictor fitted = surrogate.fit();
    const Index batch = std::max(options.count("batch"),
                                 static_cast<Index>(options.real("growth") * static_cast<double>(history->size())));
    const auto explore = [&](double least_probability) {
      return explore_region(fitted.predictor, fitted.frame.dimension(),
                            {.chains = std::max(options.count("chains"), batch),
                             .least_probability = least_probability,
                             .kept_points = batch},
                            run.device, run.random.substream("chains").substream(static_cast<std::int64_t>(pass)));
    };
    // Steps 4 to 6: subset simulation gives both P' = E_p[I'] and samples of q' = I' p / P' (Eq. 6), by
    // Metropolis-Hastings steps (Eq. 7).
    double expected = run.latest().p_fail;
    if (corrects && expected == 0) expected = explore(0).probability;
    Region region = explore(corrects ? options.real("widening") * expected : 0);
    // A widened region is not the one that the SVM's verdicts count.
    if (region.threshold == 0)
      count_plain_draws(run, fitted, run.random.substream("plain").substream(static_cast<std::int64_t>(pass)), region);
    const RandomStream outside_frame = run.random.substream("outside").substream(static_cast<std::int64_t>(pass));
    region.points = fitted.frame.embed(region.points,
                                       run.device.normals(outside_frame, {0, region.points.rows()}, run.dimension()));
    // Steps 6 and 8: simulate M of them, which gives the correction factor alpha (Eq. 9), and add them to D.
    CorrectedRound round = simulate_region(run, region, batch, *history);
    if (!region.reached) continue;  // its samples still teach the surrogate
    if (!corrects) round.failures = round.samples;
    rounds.push_back(round);
    // Step 7, Eq. 10: P = mean of alpha P' over the rounds.
    run.report(pool_corrected_rounds(std::span(rounds).subspan(pools_all ? 0 : rounds.size() / 2), pools_all));
  }
}

const RegisterEstimator fusis{{
    .name = "fusis",
    .summary = "a deep-kernel SVM's failure rate, corrected by simulating samples of its failure region",
    .citation = "Y. Liu and W. W. Xing, \"FUSIS: fusing surrogate models and importance sampling for efficient yield "
                "estimation\"",
    .fidelity = Fidelity::paper,
    .options = combine(
        {presampling_options(50),
         {refine_option(),
          batch_option(200),
          Option::real("growth", 0.125, "a round simulates at least this share of the simulations so far", 0, 1)
              .as_printed(0.0),
          Option::flag("correction", true, "multiply the surrogate's rate by the correction factor"),
          Option::real("widening", 10,
                       "keep the sampled region this many times as likely as the estimate; 0 for no more", 0, 1000)
              .as_printed(0.0),
          Option::choice("pooling", {"recent", "all"}, "the later half of the rounds by weight, or all alike")
              .as_printed(std::string("all")),
          Option::choice("target", {"margins", "indicator"}, "what the feature network is trained to predict")
              .as_printed(std::string("indicator")),
          Option::count("chains", 4000, "Markov chains on the surrogate", 100),
          Option::real("plain_draws", 0,
                       "the most plain draws of the surrogate in a round; with 0 its chains give its rate", 0, 1e14)
              .in_paper(1e7),
          Option::count("least_width", 16, "floor of W in the layers 4W, 2W, W, where W is the number of variables")
              .in_paper(std::int64_t{1}),
          Option::count("most_width", 32, "cap on W").in_paper(std::int64_t{1'000'000}),
          Option::real("dropout", 0, "after the first two layers", 0, 0.9).in_paper(0.5),
          Option::count("epochs", 200,
                        "of a fit from scratch; a warm start gets an eighth, and fewer beyond `svm_rows`")
              .in_paper(std::int64_t{1000}),
          Option::count("step_rows", 128, "simulations in one step of Adam; 0 for all", 0).in_paper(std::int64_t{0}),
          Option::count("patience", 20, "epochs without progress that end a fit; 0 for no limit", 0)
              .in_paper(std::int64_t{0}),
          Option::real("learning_rate", 3e-3, "Adam's", 1e-6, 1).in_paper(1e-3),
          Option::real("weight_decay", 2e-4, "Adam's", 0, 1).in_paper(0.0),
          Option::flag("warm_start", true, "keep the network, and the SVM's settings, from round to round")
              .in_paper(false),
          Option::count("folds", 3, "of the SVM's grid search", 2).in_paper(std::int64_t{5}),
          Option::count("svm_rows", 2000, "the latest simulations that the SVM sees", 10)
              .in_paper(std::int64_t{1'000'000})}}),
    .departures =
        {"Best form: presamples are followed to each region's likeliest point (`refine`), and draws around those join "
         "the training.",
         "Best form: the surrogate's rate comes from subset simulation, and not from Eq. 5's 100/P plain draws a round "
         "(`plain_draws`).",
         "The paper gives no size of a training step. At its size, a step takes all the simulations (`step_rows`).",
         "The chains' Gaussian step is shrunk towards the origin, so that it is accepted in any dimension.",
         "Best form: the network predicts margins (`target`). The paper does not say what it predicts, and its SVM is "
         "given pass or fail.",
         "Best form: the correction cannot see a failure outside the sampled region, and training on that region alone "
         "shrinks it. So the region also takes in the samples that the network puts nearest to failure (`widening`).",
         "Best form: rounds grow with the run (`growth`), since a fit to thousands of rows gains little from 200 more.",
         "Best form: early rounds, whose surrogate is poor, are left out of the mean (`pooling`)."},
    .uses_libtorch = true,
    .is_unbiased = false,
    .run = estimate_with_correction_factor,
}};

}  // namespace
}  // namespace yieldbench
