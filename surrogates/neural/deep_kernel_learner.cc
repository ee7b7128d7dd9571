#include "surrogates/neural/models.h"
#include "surrogates/neural/training_loop.h"

namespace yieldbench::neural {
namespace {

/// Keeps the Gram matrix well conditioned, and the mean's weights small enough for float32.
constexpr double least_noise_share = 1e-4;

class TorchDeepKernel final : public DeepKernelLearner {
 public:
  TorchDeepKernel(const NetworkShape& shape, const NeuralContext& context)
      : store_(context, torch::kDouble),
        features_(shape, store_),
        log_signal_(store_.parameter(at::zeros({}))),
        log_noise_(store_.parameter(at::full({}, -3.0))) {}

  DeepKernel fit(const Samples& inputs, const Vector& targets, int steps, double learning_rate) override {
    return store_.on_device([&] { return fit_on_device(inputs, targets, steps, learning_rate); });
  }

 private:
  DeepKernel fit_on_device(const Samples& inputs, const Vector& targets, int steps, double learning_rate) {
    const Tensor x = store_.from(inputs), y = store_.from(Matrix(targets));
    const Training training{.epochs = steps, .batch = inputs.rows(), .learning_rate = learning_rate, .anneal = true};
    train(store_, inputs.rows(), training, [&](const Tensor& /*rows*/, bool /*in_training*/) {
      const Tensor features = features_(x), halves = 0.5 * features.square().sum(1, true);
      const Tensor gram = (at::addmm(log_signal_ - halves - halves.t(), features, features.t())).exp() +
                          at::diag(noise().expand({x.size(0)}));
      // The gradient of the negative log likelihood in K is (K^-1 - a a') / 2, with a = K^-1 y. Holding that factor
      // fixed gives the same gradient as differentiating the decomposition, for a third of the work.
      // The `_ex` form does not wait for the device to say that it succeeded, which the posterior checks.
      const Tensor inverse = at::cholesky_inverse(std::get<0>(at::linalg_cholesky_ex(gram.detach())));
      const Tensor weights = inverse.mm(y);
      return ((inverse - weights.mm(weights.t())) * gram).sum() / (2 * x.size(0));
    });
    return {features_.layers(), log_signal_.exp().item<double>(), noise().item<double>()};
  }

  Tensor noise() const { return log_noise_.exp() + least_noise_share * log_signal_.exp(); }

  ParameterStore store_;
  Perceptron features_;
  Tensor log_signal_, log_noise_;
};

}  // namespace

std::unique_ptr<DeepKernelLearner> make_deep_kernel(const NetworkShape& shape, const NeuralContext& context) {
  return std::make_unique<TorchDeepKernel>(shape, context);
}

}  // namespace yieldbench::neural
