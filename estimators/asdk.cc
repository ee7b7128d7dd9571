#include "estimators/core/method.h"
#include "estimators/sampling/acquisition.h"
#include "estimators/sampling/surrogate_loop.h"
#include "support/errors.h"
#include "surrogates/hsic_lasso.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

class ShrinkageDeepKernel final : public ActiveSurrogate {
 public:
  explicit ShrinkageDeepKernel(Run& run) : run_(run) {}

  Predictor fit(const History& history) override {
    constexpr std::size_t fewest_rows = 10;  // a floor set by hand
    // Set by hand. A warm start begins near its optimum, so it takes fewer and smaller steps.
    constexpr int warm_step_divisor = 8;
    constexpr double cold_learning_rate = 1e-2, warm_learning_rate = 2e-3;
    const Options& options = run_.options;
    if (!learner_) scales_ = history.margin_scales();
    const Matrix squashed = squash_margins(history.margins(), scales_);
    const Indices usable = indices_where(history.size(), [&](Index i) { return !squashed.row(i).hasNaN(); });
    if (usable.size() < fewest_rows)
      throw RunError("asdk needs margins, but only {} simulations gave all of theirs", usable.size());
    const Samples points = rows_at(history.points(), usable);
    const Vector worst = rows_at(squashed, usable).rowwise().minCoeff();

    // Select the inputs by HSIC Lasso.
    const bool is_cold = !learner_ || !options.flag("warm_start");
    if (is_cold) select_inputs_and_reset(points, worst);
    // The cost is cubic in the rows, and those nearest the boundary matter most.
    const Indices rows = least_indices(worst.cwiseAbs(), options.count("rows"));
    const Samples inputs = rows_at(points, rows) * selection_.weights.transpose();
    const Vector targets = (rows_at(worst, rows).array() - centre_) / spread_;
    const auto steps = static_cast<int>(options.count("steps"));
    // Fit k(x, x') = s^2 exp(-|f(x) - f(x')|^2 / 2), where f is a network, by the marginal likelihood.
    const DeepKernel kernel =
        learner_->fit(inputs, targets, is_cold ? steps : (steps + warm_step_divisor - 1) / warm_step_divisor,
                      is_cold ? cold_learning_rate : warm_learning_rate);
    posterior_.emplace(kernel, inputs, targets, run_.device);

    // The posterior mean, shifted back so that it is zero at the boundary, stands in for the margin.
    Function margin = posterior_->mean();
    margin.insert(margin.begin(), selection_);
    std::get<RbfSum>(margin.back()).bias = centre_ / spread_;
    return margin_ = run_.device.evaluator(margin, run_.dimension());
  }

  Samples choose(const Samples& candidates, Index count) override {
    const Matrix covariance = posterior_->covariance(candidates * selection_.weights.transpose());
    return rows_at(candidates, greatest_entropy_reduction(margin_(candidates).cast<double>(), covariance,
                                                          posterior_->noise(), count));
  }

 private:
  void select_inputs_and_reset(const Samples& points, const Vector& worst) {
    constexpr float input_scale = 0.5F;  // brings the wide start design nearer to unit spread
    constexpr Index first_width = 64, second_width = 32, feature_count = 8;  // ours, set by hand
    const Index most = run_.options.count("inputs");
    Vector weights = Vector::Ones(points.cols());
    // With Gram matrices K_d of input d and L of the margin:
    // min over a >= 0 of |L - sum_d a_d K_d|^2 / 2 + lambda sum_d a_d.
    if (points.cols() > most) weights = hsic_lasso(points, worst, most);
    if (weights.maxCoeff() <= 0) weights.head(most).setOnes();
    const Indices kept = indices_where(weights.size(), [&](Index d) { return weights[d] > 0; });
    selection_ = {Samples::Zero(std::ssize(kept), points.cols()), Eigen::VectorXf::Zero(std::ssize(kept))};
    for (Index k = 0; k < std::ssize(kept); ++k) selection_.weights(k, kept[k]) = input_scale;
    centre_ = worst.mean();
    spread_ = std::max(1e-6, std::sqrt((worst.array() - centre_).square().mean()));
    learner_ =
        neural_module().deep_kernel({{std::ssize(kept), first_width, second_width, feature_count}, Activation::silu},
                                    {run_.random.substream("network"), run_.device});
  }

  Run& run_;
  Vector scales_;
  Dense selection_;
  double centre_ = 0, spread_ = 1;
  std::unique_ptr<DeepKernelLearner> learner_;
  std::optional<DeepKernelPosterior> posterior_;
  Predictor margin_;
};

void learn_deep_kernel(Run& run) {
  ShrinkageDeepKernel surrogate(run);
  estimate_on_surrogate(run, surrogate);
}

const RegisterEstimator asdk{{
    .name = "asdk",
    .summary = "the failure rate of a deep-kernel Gaussian process on selected variables, refined by entropy",
    .citation = "S. Yin, G. Dai and W. W. Xing, \"High-dimensional yield estimation using shrinkage deep features and "
                "maximization of integral entropy reduction\", ASP-DAC, 2023; after FUSIS's summary",
    .fidelity = Fidelity::reconstruction,
    .options = combine(
        {{Option::profile()},
         surrogate_loop_options(20),
         {Option::count("inputs", 30, "the most variables that HSIC Lasso keeps"),
          Option::count("steps", 150, "of Adam for a fit; a warm start gets an eighth").in_paper(std::int64_t{200}),
          Option::count("rows", 450, "the most simulations that the process is given", 10).in_paper(std::int64_t{3000}),
          Option::flag("warm_start", true, "keep the variables and the network from round to round").in_paper(false)}}),
    .departures = {std::string(correction_departure),
                   "HSIC is taken over blocks of 30 rows, which is what makes it affordable at a thousand variables.",
                   "The rate is that of the process's mean, by importance sampling.",
                   "The paper's own sizes were not available, so the `paper` profile is only the more thorough one."},
    .uses_libtorch = true,
    .is_unbiased = false,
    .run = learn_deep_kernel,
}};

}  // namespace
}  // namespace yieldbench
