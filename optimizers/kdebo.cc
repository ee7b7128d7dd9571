#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/weight_sum.h"
#include "optimizers/core/design_run.h"
#include "surrogates/gaussian_process.h"
#include "surrogates/minimise.h"

namespace yieldbench {
namespace {

/// Set by hand, so that a design costs 50 + 15 * 10 + 300 = 500 simulations. Each batch is the best of `candidates`.
constexpr Index start = 50, batch = 10, batches = 15, final_samples = 300, candidates = 600;
/// The start's spread in sigma, which is wide so that some of it fails.
constexpr int start_scale = 3;
/// Cost caps: the kernel is tuned only every few batches, and briefly.
constexpr int tuning_period = 5, likelihood_evaluations = 15;

/// One design's failure rate. Every design gets the same random numbers.
class DensityEstimate {
 public:
  DensityEstimate(DesignRun& designs, WorstMargin& worst, const Vector& design)
      : designs_(designs), run_(designs.run), worst_(worst), design_(design) {
    // Bayesian optimisation over the variables: fit a process to the margin, and simulate its likeliest failures.
    simulate(start_scale * run_.device.normals(run_.random.substream("start"), {0, start}, designs.dimension()));
    GaussianProcess process(start_scale);
    for (Index round = 0; round < batches; ++round) {
      const ScopedTimer timer = run_.time_training();
      process.fit(points_.cast<double>(), margins_, {}, round % tuning_period == 0 ? likelihood_evaluations : 0);
      simulate(likely_failures(process, run_.random.substream(round)));
    }
    const Indices failing = indices_where(margins_.size(), [&](Index i) { return margins_[i] < 0; });
    if (failing.empty()) return;
    // The kernel density q = sum_j w_j N(v_j, I) on the failures, with w_j proportional to p(v_j). P = mean of I p/q.
    const Mixture proposal = mixture_by_density(rows_at(points_, failing));
    const Samples draws = run_.device.draw(proposal, run_.random.substream("final"), {0, final_samples});
    sum_.add(run_.device.log_weights(proposal, draws), designs.simulate_at(draws, design));
  }

  Estimate estimate() const { return sum_.estimate(); }
  /// A design with no failure ranks ahead of the others, by its smallest margin.
  double cost() const {
    constexpr int no_failure_cost = -30;  // below log10 of any rate that matters
    return estimate().p_fail > 0 ? std::log10(estimate().p_fail) : no_failure_cost - margins_.minCoeff();
  }

 private:
  void simulate(const Samples& points) {
    append_rows(margins_, worst_(designs_.simulate_at(points, design_)));
    append_rows(points_, points);
  }

  /// The candidates lie on rays to the worst points so far, and around them.
  Samples likely_failures(const GaussianProcess& process, const RandomStream& stream) const {
    // All set by hand. The penalty ranks failures, by their norm, ahead of nearly all points that pass.
    constexpr int passing_penalty = 100;
    constexpr Index parent_count = 12;
    // A candidate is 0.3 to 1.2 times its parent, so mostly nearer the origin, plus noise.
    constexpr double least_length = 0.3, length_range = 0.9;
    constexpr int least_spacing = 1;  // within a batch, in sigma: one kernel's width
    const Vector penalised_norm = margins_.cwiseMax(0) * passing_penalty + points_.rowwise().norm().cast<double>();
    const Indices parents = least_indices(penalised_norm, parent_count);
    Samples tried = run_.device.normals(stream, {0, candidates}, points_.cols());
    RandomSequence random(stream.substream("rays"));
    for (auto row : tried.rowwise()) {
      const auto [scatter, length] =
          std::pair<float, float>{random.uniform(), least_length + length_range * random.uniform()};
      row = scatter * row + length * points_.row(parents[random.below(std::ssize(parents))]);
    }
    const Prediction margin = process.predict(tried.cast<double>());
    // The acquisition is ln p(v) + ln Phi(-mean / spread).
    const Vector score =
        log_standard_density(tried) + (-margin.mean.cwiseQuotient(margin.spread)).unaryExpr(&log_normal_cdf);
    Indices chosen;
    for (const Index i : ascending_order(-score)) {
      const auto is_near = [&](Index j) { return (tried.row(i) - tried.row(j)).norm() < least_spacing; };
      if (std::ssize(chosen) < batch && std::ranges::none_of(chosen, is_near)) chosen.push_back(i);
    }
    return rows_at(tried, chosen);
  }

  DesignRun& designs_;
  Run& run_;
  WorstMargin& worst_;
  Vector design_, margins_;
  Samples points_;
  WeightSum sum_;
};

/// Nelder and Mead's search for the design of least log10 P.
void search_by_simplex(DesignRun& designs) {
  constexpr double first_edge = 0.2;  // of each range; set by hand
  WorstMargin worst;
  double least = infinity;
  const auto cost = [&](const Vector& design) {
    const DensityEstimate found(designs, worst, design);
    if (found.cost() < least) designs.recommend(design, found.estimate());
    least = std::min(least, found.cost());
    return found.cost();
  };
  minimise_without_gradient(cost, designs.nominal, first_edge, Box::unit(designs.parameters()),
                            {.evaluations = static_cast<int>(designs.run.options.count("designs")), .tolerance = 1e-3});
}

const RegisterMethod kdebo{{
    .name = "kdebo",
    .summary = "a simplex search, on rates from a kernel density of failures that Bayesian optimisation finds",
    .citation = "D. D. Weller, M. Hefenbrock, M. Beigl and M. B. Tahoori, \"Fast and efficient high-sigma yield "
                "analysis and optimization using kernel density estimation on a Bayesian optimized failure rate "
                "model\", IEEE TCAD 41(3), 2022",
    .fidelity = Fidelity::reconstruction,
    .options = {Option::count("designs", 16, "the most that are tried, at up to 500 simulations each")},
    .departures = {"Reconstructed from the idea only: every step and default is ours."},
    .is_unbiased = false,
    .default_budget = 8000,
    .run = search_by_simplex,
}};

}  // namespace
}  // namespace yieldbench
