#include "surrogates/neural/models.h"
#include "surrogates/neural/training_loop.h"

namespace yieldbench::neural {
namespace {

class TorchNetwork final : public Network {
 public:
  TorchNetwork(const NetworkShape& shape, const NeuralContext& context) : store_(context), perceptron_(shape, store_) {}

  void fit(const Samples& inputs, const Targets& targets, const Training& training) override {
    store_.on_device([&] { fit_on_device(inputs, targets, training); });
  }

  Function layers() const override { return perceptron_.layers(); }

 private:
  void fit_on_device(const Samples& inputs, const Targets& targets, const Training& training) {
    const Tensor x = store_.from(inputs);
    const Tensor low = store_.from(targets.low), high = store_.from(targets.high);
    train(store_, inputs.rows(), training, [&](const Tensor& rows, bool in_training) {
      const Tensor answers = perceptron_(x.index_select(0, rows), in_training);
      const Tensor nearest = at::clamp(answers.detach(), low.index_select(0, rows), high.index_select(0, rows));
      return training.outlier_size > 0
                 ? at::smooth_l1_loss(answers, nearest, at::Reduction::Mean, training.outlier_size)
                 : at::mse_loss(answers, nearest);
    });
  }

  ParameterStore store_;
  Perceptron perceptron_;
};

}  // namespace

std::unique_ptr<Network> make_network(const NetworkShape& shape, const NeuralContext& context) {
  return std::make_unique<TorchNetwork>(shape, context);
}

}  // namespace yieldbench::neural
