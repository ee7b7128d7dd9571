#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/fitted_proposal.h"
#include "estimators/sampling/flow_proposal.h"
#include "estimators/sampling/resampling.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

const Samples no_condition;

/// A flow fitted to failures. It would overfit a few hundred points and get light tails, so it is fitted to draws from
/// Gaussian kernels around them, new ones for every step.
class SmoothedFlow {
 public:
  SmoothedFlow(Run& run, Index dimension) : run_(run), dimension_(dimension) {
    constexpr Index units_per_variable = 10;  // as CIS gives for its own flow
    constexpr Index least_width = 16;         // a floor set by hand, for one variable
    const Options& options = run.options;
    const FlowShape shape{.dimension = dimension,
                          .layers = static_cast<int>(options.count("layers")),
                          .width = std::clamp<Index>(units_per_variable * dimension, least_width,
                                                     std::max<Index>(least_width, options.count("most_width")))};
    flow_ = neural_module().flow(shape, {run.random.substream("flow"), run.device, flop_per_launch(shape, batch)});
  }

  const Flow& operator*() const { return *flow_; }

  void fit(const Samples& failures, const Vector& weights) {
    // Set by hand. A warm start begins near its optimum, so it takes fewer steps.
    constexpr Index warm_step_divisor = 4;
    const ScopedTimer timer = run_.time_training();
    const Options& options = run_.options;
    const Index cold_steps =
        std::min(options.count("steps"), std::max<Index>(1, options.count("most_work") / dimension_));
    const Index steps = drawn_ > 0 && options.flag("warm_start")
                            ? (cold_steps + warm_step_divisor - 1) / warm_step_divisor
                            : cold_steps;
    const Mixture kernels{failures, Vector::Constant(failures.rows(), options.real("smoothing")),
                          weights.array().log()};
    const Samples points = run_.device.draw(kernels, run_.random.substream("smoothing"), {drawn_, steps * batch});
    drawn_ += points.rows();
    // Maximises the mean of ln q(x) over x ~ sum_i w_i N(x_i, smoothing^2 I).
    flow_->fit(points, no_condition, Vector::Ones(points.rows()),
               {.epochs = 1, .batch = batch, .learning_rate = options.real("learning_rate"), .anneal = true});
  }

 private:
  static constexpr Index batch = 128;  // set by hand

  Run& run_;
  Index dimension_;
  std::unique_ptr<Flow> flow_;
  std::int64_t drawn_ = 0;
};

void sample_from_flow(Run& run) {
  // All set by hand. A fit to fewer effective failures would collapse on the heaviest.
  constexpr double least_effective = 20;
  // The presampled failures keep a share, or a region that the first batches happened to miss would be lost.
  constexpr double presampled_share = 0.3, sampled_share = 0.7;
  constexpr double density_power = 0.5;  // weights of sqrt(p) favour the likeliest failures without dropping the rest
  constexpr int most_early_fits = 3;     // caps the batches that are left out of the estimate
  const double defensive = run.options.real("defensive");
  // Onion sampling gives the failures that the flow q is first fitted to.
  std::optional<History> history = presample(run, "onion");
  if (!history) return;
  FittedProposalSampler sampler(run, std::move(*history));
  SmoothedFlow flow(run, sampler.dimension());
  // Reduced failures lie in a row behind each boundary, so their density says which of them matter.
  const Vector start_weights =
      normalised_weights((sampler.is_reduced() ? density_power : 0.0) * log_standard_density(sampler.start()));
  flow.fit(sampler.start(), start_weights);

  bool is_starting = true;
  int early_fits = 0;
  RandomSequence random(run.random.substream("parts"));
  for (std::int64_t fitted_at = 0; !run.converged();) {
    const SampleRange range = sampler.next_range();
    const bool is_due = range.first >= run.options.real("refit_growth") * fitted_at;
    if (is_due && sampler.failures().rows() >= 2 * least_effective) {
      // Refit q to the failures weighted by p/q.
      Samples failures = sampler.failures();
      Vector weights = sampled_share * tempered_weights(sampler.log_weights(), least_effective);
      append_rows(failures, sampler.start());
      append_rows<Vector>(weights, presampled_share * start_weights);
      flow.fit(failures, weights);
      fitted_at = range.first;
      const bool is_settled = effective_count(normalised_weights(sampler.log_weights())) >= least_effective;
      if (!sampler.is_reduced() && is_starting) sampler.restart();
      is_starting = !is_settled && ++early_fits < most_early_fits;
    }
    // Draw from a p + (1 - a) q, where a is the defensive share.
    const Samples noise = run.device.normals(sampler.stream(), range, sampler.dimension());
    const Indices nominal = indices_where(range.count, [&](Index /*row*/) { return random.uniform() < defensive; });
    auto [points, log_weights] = draw_except(*flow, noise, no_condition, nominal, rows_at(noise, nominal), run.device);
    // P = mean of I w, with w = 1 / (a + (1 - a) q/p).
    for (double& value : log_weights) value = -log_add(std::log(defensive), std::log1p(-defensive) + value);
    sampler.simulate(points, log_weights);
  }
}

const RegisterEstimator optimis{{
    .name = "optimis",
    .summary = "onion sampling, then a spline coupling flow fitted to the weighted failures",
    .citation = "Y. Liu, G. Dai and W. W. Xing, \"Seeking the yield barrier: high-dimensional SRAM evaluation through "
                "optimal manifold\", DAC, 2023; after its abstract and CIS's account of flows",
    .fidelity = Fidelity::reconstruction,
    .options = combine(
        {presampling_options(50),
         failure_set_options(),
         {batch_option(200), defensive_option(),
          Option::count("layers", 4, "coupling layers").in_paper(std::int64_t{8}),
          Option::count("most_width", 64, "cap on the hidden layers, which have 10 units a variable")
              .in_paper(std::int64_t{2048}),
          Option::count("steps", 300, "of Adam for a fit; a warm start gets a quarter").in_paper(std::int64_t{500}),
          Option::count("most_work", 20'000, "cap on steps times variables").in_paper(std::int64_t{1'000'000}),
          Option::flag("warm_start", true, "shorten every fit but the first").in_paper(false),
          Option::real("refit_growth", 2, "refit when the samples have grown by this factor", 1, 100).in_paper(1.0),
          Option::real("learning_rate", 1e-2, "Adam's, at the start of a fit", 1e-6, 1).in_paper(1e-3),
          Option::real("smoothing", 0.85, "the width of the kernels around the failures, in sigma", 1e-3, 3)}}),
    .departures =
        {std::string(refinement_departure), "Best form: the flow acts only in the span of those points.",
         "The flow is fitted to kernels around the failures, since on the points themselves its tails grow too light.",
         "Batches from the first fits, whose rare huge weights would leave most runs low, count as presamples.",
         "The `paper` sizes are those that CIS gives for its own flow, but for a cap of 2048 on the width. At 1093 "
         "variables, training would otherwise need 40 GB.",
         "The flow's splines are evaluated in LibTorch, and only its noise comes from the kernels."},
    .uses_libtorch = true,
    .default_budget = 30'000,
    .run = sample_from_flow,
}};

}  // namespace
}  // namespace yieldbench
