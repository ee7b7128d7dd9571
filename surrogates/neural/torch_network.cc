#include "surrogates/neural/models.h"
#include "surrogates/neural/training_loop.h"

namespace yieldbench::neural {
namespace {

class TorchNetwork final : public Network {
 public:
  TorchNetwork(const NetworkShape& shape, const NeuralContext& context)
      : workshop_(context), perceptron_(shape, workshop_) {}

  void fit(const Samples& inputs, const Samples& targets, const Training& training) override {
    const Tensor x = workshop_.from(inputs);
    const Tensor given = workshop_.from(targets);
    const Tensor known = given.isnan().logical_not().to(torch::kFloat);
    const Tensor y = given.nan_to_num();
    train(workshop_, inputs.rows(), training, [&](const Tensor& rows, bool in_training) {
      const Tensor errors = perceptron_(x.index_select(0, rows), in_training) - y.index_select(0, rows);
      return (errors * errors * known.index_select(0, rows)).mean();
    });
  }

  Function layers() const override { return perceptron_.layers(); }

 private:
  Workshop workshop_;
  Perceptron perceptron_;
};

}  // namespace

std::unique_ptr<Network> make_network(const NetworkShape& shape, const NeuralContext& context) {
  return std::make_unique<TorchNetwork>(shape, context);
}

}  // namespace yieldbench::neural
