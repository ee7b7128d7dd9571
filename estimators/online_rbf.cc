#include "estimators/core/method.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/differential_evolution.h"
#include "estimators/sampling/failure_set.h"
#include "support/math/linear_algebra.h"
#include "surrogates/rbf_network.h"

namespace yieldbench {
namespace {

/// The bounds of Eq. 9, in sigma, as in the paper's example.
constexpr double search_reach = 8;

/// A network for each limit's margin, as the paper's footnote has it, each in units of its typical size.
class OnlineNetworks {
 public:
  OnlineNetworks(Run& run, const History& history)
      : run_(run), history_(history), scales_(history.margin_scales()), networks_(scales_.size()) {
    for (Index k = 0; k < scales_.size(); ++k) refit(k, true);
  }

  /// A column a limit.
  Matrix predict(const Samples& points) const {
    const ScopedTimer timer = run_.device.time_prediction();
    Matrix margins(points.rows(), scales_.size());
    for (Index k = 0; k < margins.cols(); ++k) margins.col(k) = (*networks_[k].evaluate)(points).cast<double>();
    return margins;
  }

  /// On the scale of the predictions.
  Matrix scaled(const Margins& margins) const { return squash_margins(margins.values, scales_); }

  void refit(Index limit, bool choose_width) {
    constexpr Index fewest_rows = 4;  // a floor set by hand; with fewer, the limit is predicted to pass everywhere
    const ScopedTimer timer = run_.time_training();
    const Observations seen = history_.observations(limit);
    LimitNetwork& network = networks_[limit];
    RbfSum sum{.centres = Samples(0, run_.dimension()), .bias = 1};
    if (seen.margins.size() >= fewest_rows) {
      const Vector targets = squash_margins(seen.margins, scales_.segment(limit, 1));
      const Matrix distances = squared_distances(seen.points.cast<double>(), seen.points.cast<double>());
      const Index most = run_.options.count("centres");
      if (choose_width || network.gamma == 0) network.gamma = choose_rbf_gamma(seen.points, distances, targets, most);
      // Eq. 10, with one width for all centres: f(x) = bias + sum_i w_i exp(-gamma |x - c_i|^2).
      sum = fit_rbf_network(seen.points, distances, targets, network.gamma, most).sum;
    }
    network.evaluate = run_.device.evaluator({sum}, run_.dimension());
  }

 private:
  struct LimitNetwork {
    double gamma = 0;
    std::optional<Evaluator> evaluate;
  };

  Run& run_;
  const History& history_;
  Vector scales_;
  std::vector<LimitNetwork> networks_;
};

/// Steps 1 to 5 of Algorithm 1, which solve Eq. 9: min |x| over the failing points of the box. Nothing if no individual
/// is predicted to fail in the end.
std::optional<Vector> evolve_shift(Run& run, History& history, OnlineNetworks& networks) {
  // The paper gives no stopping rule. Ours, set by hand: the best has stayed this many generations within `same_point`
  // sigma of a simulated point.
  constexpr Index patience = 60;
  constexpr double same_point = 0.05;
  constexpr int width_search_period = 25;  // in simulations, since choosing a width costs several fits
  const ScopedTimer timer = run.device.time_sampling();
  const Predictor worst = [&](const Samples& points) -> Samples {
    run.count_surrogate_samples(points.rows());
    return networks.predict(points).rowwise().minCoeff().cast<float>();
  };
  // Steps 0 and 1: the first population, ranked on the surrogate.
  DifferentialEvolution evolution(run.options.count("population"), run.dimension(), search_reach,
                                  run.random.substream("evolution"));
  evolution.rank(worst);
  // Step 5: until the best stops moving.
  const Index last_simulation = history.size() + run.options.count("refits");
  for (Index generation = 0, idle = 0; generation < run.options.count("generations") && idle < patience;
       ++generation, ++idle) {
    const Samples best = evolution.best();
    // A point that is already known would teach the network nothing.
    if ((history.points().rowwise() - best.row(0)).rowwise().norm().minCoeff() > same_point) {
      idle = 0;
      if (history.size() < last_simulation) {
        Index limit = 0;
        networks.predict(best).row(0).minCoeff(&limit);
        // Step 2: simulate the best individual.
        history.simulate(best);
        // Steps 3 and 1: retrain the network of its nearest limit, and rank the population again.
        networks.refit(limit, history.size() % width_search_period == 0);
        evolution.rank(worst);
      }
    }
    // Step 4: one generation of differential evolution.
    evolution.advance(worst);
  }
  const Samples best = evolution.best();
  return worst(best)(0) < 0 ? std::optional<Vector>(best.row(0).cast<double>()) : std::nullopt;
}

/// For each limit, how near zero a prediction must be to be doubted: a multiple of the RMS error on fresh draws.
Eigen::RowVectorXd measure_bands(Run& run, History& history, OnlineNetworks& networks, const Vector& shift) {
  const Samples pilot =
      run.device.draw(Mixture::gaussian(shift), run.random.substream("pilot"), {0, 2 * run.options.count("pilot")});
  const Samples training_points = pilot.topRows(pilot.rows() / 2), test_points = pilot.bottomRows(pilot.rows() / 2);
  history.simulate(training_points);
  for (Index k = 0; k < run.simulator.limits(); ++k) networks.refit(k, true);
  const Matrix errors = networks.scaled(history.simulate(test_points)) - networks.predict(test_points);
  const Eigen::RowVectorXd bands = run.options.real("band") * errors.colwise().norm() / std::sqrt(errors.rows());
  // Where simulations fail, the network cannot be trusted anywhere.
  return bands.array().isNaN().select(infinity, bands);
}

void sample_with_online_network(Run& run) {
  constexpr std::int64_t most_draws = 300'000;               // most draws cost no simulation, so the budget is no cap
  constexpr Index start_per_variable = 5, least_start = 50;  // set by hand, as the paper gives no size
  constexpr int batch_divisor = 20;  // batches grow with the run, which overshoots by at most 5%
  History history(run.simulator);
  if (finish_if_failure_is_common(run, history)) return;
  // Step 0: train the first networks on a Latin hypercube.
  const Index start = std::clamp<Index>(start_per_variable * run.dimension(), least_start,
                                        std::max<Index>(least_start, run.options.count("most_start")));
  history.simulate(box_points(run.random.substream("start"), start, run.dimension(), search_reach, true));
  OnlineNetworks networks(run, history);
  // Steps 1 to 5: find the shift x_opt.
  const std::optional<Vector> shift = evolve_shift(run, history, networks);
  if (!shift) {
    run.warn("the network predicts no failure within 8 sigma of each variable.");
    return;
  }
  check_opposite_side(run, *shift);
  const Eigen::RowVectorXd bands = measure_bands(run, history, networks, *shift);
  run.warn("samples far from the boundary rest on the surrogate alone, and the interval leaves out its errors there.");

  // Step 6, Eq. 11: q(x) = a p(x) + (1 - a) p(x - x_opt).
  const Mixture proposal = Mixture::gaussian(*shift).with_defensive_share(run.options.real("defensive"));
  const auto screen = [&](const Matrix& predicted) -> Screen::Verdicts {
    return {(predicted.array() < 0).rowwise().any(),
            (predicted.array().abs() < bands.array().replicate(predicted.rows(), 1)).rowwise().any()};
  };
  run.end_search();
  run.show({proposal, [&](const Samples& points) { return screen(networks.predict(points)); }});
  WeightSum sum;
  while (!run.converged() && sum.samples() < most_draws) {
    // Step 7, Section III-D: draw from q, and simulate only where the prediction is near the boundary.
    const SampleRange range{sum.samples(), std::max(run.options.count("batch"), sum.samples() / batch_divisor)};
    const Samples points = run.device.draw(proposal, run.random.substream("estimation"), range);
    Margins margins{networks.predict(points)};
    const Screen::Verdicts verdicts = screen(margins.values);
    margins.fails = verdicts.fails;
    const Indices near_boundary = indices_where(range.count, [&](Index i) { return verdicts.doubted[i]; });
    run.count_surrogate_samples(range.count - std::ssize(near_boundary));
    const Margins simulated = run.simulator.evaluate(rows_at(points, near_boundary));
    margins.values(near_boundary, Eigen::indexing::all) = simulated.values;
    margins.fails(near_boundary) = simulated.fails;
    // Step 8, Eq. 7: P = (1/M) sum_i I(x_i) p(x_i) / q(x_i).
    sum.add(run.device.log_weights(proposal, points), margins);
    run.report(sum.running_estimate());
  }
}

const RegisterEstimator online_rbf{{
    .name = "online-rbf",
    .summary = "a shift found by evolution on an RBF network, which then spares the samples far from the boundary",
    .citation = "J. Yao, Z. Ye and Y. Wang, \"Efficient importance sampling for high-sigma yield analysis with "
                "adaptive online surrogate modeling\"; after a copy without its title page",
    .fidelity = Fidelity::paper,
    .options =
        {Option::profile(), batch_option(), defensive_option(),
         Option::count("most_start", 250, "cap on the Latin hypercube, which has 5 points a variable and at least 50")
             .in_paper(std::int64_t{5000}),
         Option::count("population", 40, "of the differential evolution", 4),
         Option::count("generations", 1000, "the most generations"),
         Option::count("refits", 250, "the most generations whose best is simulated").in_paper(std::int64_t{1000}),
         Option::count("centres", 130, "the most centres of a network").in_paper(std::int64_t{2000}),
         Option::count("pilot", 30, "draws around the shift to learn from, and as many to measure the error"),
         Option::real("band", 3, "simulate within this many RMS errors of the boundary; 0 for never", 0, 1000)},
    .departures = {"The paper sets the band by hand, in volts. Here it is measured on a pilot, so that it has no unit.",
                   "A network has one width, where Eq. 10 has one for each centre. A new point retrains only its "
                   "nearest limit's.",
                   "A generation whose best has been simulated before costs nothing.",
                   "The paper gives no sizes for the start or the population, and no rule for the network's widths."},
    .is_unbiased = false,
    .run = sample_with_online_network,
}};

}  // namespace
}  // namespace yieldbench
