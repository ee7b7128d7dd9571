#include "estimators/sampling/nearest_failure.h"
#include "estimators/sampling/stratified_pool.h"
#include "estimators/sampling/surrogate_loop.h"
#include "optimizers/core/design_run.h"
#include "optimizers/search/nodes.h"
#include "surrogates/gaussian_process.h"

namespace yieldbench {
namespace {

/// The process takes a design on the scale of the normals: its range spans as much as -3 to 3 sigma.
constexpr double design_scale = 6;
/// Set by hand: the start's simulations for each input, and its spread in sigma, which is wide so that some fail.
constexpr int start_per_input = 10, start_scale = 2;

class ActiveYieldSearch {
 public:
  explicit ActiveYieldSearch(DesignRun& designs) : designs_(designs), run_(designs.run) {}

  void run() {
    // Cost caps: the kernel is tuned only every few rounds, and only the latest designs compete to be the best.
    constexpr int tuning_period = 5, likelihood_evaluations = 30;
    constexpr Index recent_designs = 8;
    // Set by hand: the rounds before an estimate is believed, and the side of the box around the best design.
    constexpr Index fewest_rounds = 5;
    constexpr double local_side = 0.2;
    run_.warn(rests_on_surrogate);
    // Simulate a start design over the variables v and the parameters x together.
    const Index start = start_per_input * run_.dimension();
    simulate(start_scale * run_.device.normals(run_.random.substream("start"), {0, start}, designs_.dimension()),
             designs_.spread_designs(start, run_.random.substream("designs")));
    Matrix visited = designs_.nominal.transpose();
    for (Index round = 0;; ++round) {
      // Fit the process to the margin, and recommend the visited design of lowest predicted rate.
      refit(round % tuning_period == 0 ? likelihood_evaluations : 0);
      const DesignRate best = lowest_rate(visited.bottomRows(std::min<Index>(visited.rows(), recent_designs)), 0);
      Estimate estimate =
          Estimate::with_relative_error(best.integral.rate, best.integral.std_error / best.integral.rate);
      estimate.may_stop = round >= fewest_rounds;
      designs_.recommend(best.design, estimate);
      if (round >= run_.options.count("rounds")) return;

      // Choose the next design by its rate with mean + spread as the margin, a lower confidence bound.
      Matrix candidates = designs_.spread_designs(run_.options.count("candidates"), designs_.next_stream());
      // Half of them lie around the best so far, as random ones alone would seldom improve on it.
      auto near = candidates.topRows(candidates.rows() / 2);
      near = ((local_side * (near.array() - 0.5)).matrix().rowwise() + best.design.transpose()).cwiseMax(0).cwiseMin(1);
      const DesignRate next = lowest_rate(candidates, 1);
      // Simulate the nodes there whose verdicts have the most weighted entropy.
      const Indices chosen =
          least_indices(-next.integral.entropies, run_.simulator.affordable(run_.options.count("batch")));
      simulate(rows_at(next.nodes, chosen), next.design.transpose());
      append_rows<Matrix>(visited, best.design.transpose());
      append_rows<Matrix>(visited, next.design.transpose());
    }
  }

 private:
  struct DesignRate {
    Vector design;
    Samples nodes;
    NodeIntegral integral;
  };

  static Matrix inputs(const Samples& points, const Matrix& designs) {
    return with_designs(points, design_scale * designs).cast<double>();
  }

  void simulate(const Samples& points, const Matrix& designs) {
    append_rows(margins_, worst_(designs_.simulate(points, designs)));
    append_rows(inputs_, inputs(points, designs));
  }

  /// On the points nearest the boundary; but the start, which spans the space, keeps a third of the places.
  void refit(int evaluations) {
    constexpr int start_divisor = 3;
    const ScopedTimer timer = run_.time_training();
    const Index most = run_.options.count("rows");
    Vector distances = margins_.cwiseAbs();
    distances.head(std::min(most / start_divisor, start_per_input * run_.dimension())).setZero();
    const Indices rows = least_indices(distances, most);
    process_.fit(rows_at(inputs_, rows), rows_at(margins_, rows), {}, evaluations);
  }

  /// On nodes from q = a p + (1 - a) N(v*, I), where v* is the nearest failure of the process's mean.
  DesignRate predict_rate(const Vector& design, double optimism) const {
    constexpr int hasofer_lind_steps = 4;    // a cost cap
    constexpr double defensive_share = 0.1;  // bounds the weights by 10
    const ScopedTimer timer = run_.device.time_prediction();
    const auto mean = [&](const Samples& points) -> Matrix {
      return process_.predict(inputs(points, design.transpose()), false).mean;
    };
    const NearestFailure nearest = find_nearest_failure(mean, Vector::Zero(designs_.dimension()), hasofer_lind_steps);
    const Mixture proposal = Mixture::gaussian(nearest.distance > 0 ? nearest.point : 0 * nearest.point)
                                 .with_defensive_share(defensive_share);
    const auto [nodes, weights] =
        draw_weighted(proposal, run_.options.count("nodes"), run_.device, run_.random.substream("nodes"));
    return {design, nodes, {weights, process_.predict(inputs(nodes, design.transpose())), optimism}};
  }

  DesignRate lowest_rate(const Matrix& designs, double optimism) const {
    DesignRate best = predict_rate(designs.row(0), optimism);
    for (Index i = 1; i < designs.rows(); ++i) {
      if (DesignRate other = predict_rate(designs.row(i), optimism); other.integral.rate < best.integral.rate)
        best = std::move(other);
    }
    return best;
  }

  DesignRun& designs_;
  Run& run_;
  WorstMargin worst_;
  Matrix inputs_;
  Vector margins_;
  GaussianProcess process_{start_scale};
};

const RegisterMethod bya{{
    .name = "bya",
    .summary = "one Gaussian process over design and variables, refined where its verdicts have most entropy",
    .citation = "S. Yin, X. Jin, L. Shi, K. Wang and W. W. Xing, \"Efficient Bayesian yield analysis and optimization "
                "with active learning\", DAC, 2022",
    .fidelity = Fidelity::reconstruction,
    .options =
        {Option::profile(), Option::count("batch", 50, "simulations at each chosen design"),
         Option::count("rounds", 20, "the most batches").in_paper(std::int64_t{200}),
         Option::count("candidates", 16, "designs compared in each round").in_paper(std::int64_t{64}),
         Option::count("nodes", 768, "of each design's integral", 50).in_paper(std::int64_t{4096}),
         Option::count("rows", 450, "the most simulations that the process is given", 10).in_paper(std::int64_t{2000})},
    .departures = {"Reconstructed from the idea only: every step and default is ours, the `paper` profile's too."},
    .is_unbiased = false,
    .default_budget = 11'000,
    .run = [](DesignRun& designs) { ActiveYieldSearch(designs).run(); },
}};

}  // namespace

NodeIntegral::NodeIntegral(const Vector& weights, const Prediction& margins, double optimism) {
  const Eigen::ArrayXd z = margins.mean.cwiseQuotient(margins.spread);
  // P = sum_i w_i Phi(-z_i - optimism), with w = p / (N q).
  const Eigen::ArrayXd terms = weights.array() * (-z - optimism).unaryExpr(&normal_cdf);
  rate = terms.sum();
  std_error = std::sqrt((terms - terms.mean()).square().sum());
  entropies = weights.array() * z.unaryExpr(&verdict_entropy);
}

}  // namespace yieldbench
