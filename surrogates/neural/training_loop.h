#pragma once

#include <torch/csrc/autograd/autograd.h>

#include <functional>
#include <numbers>

#include "support/system/interrupt.h"
#include "surrogates/neural/parameter_store.h"

namespace yieldbench::neural {

/// The mean loss of some rows. Dropout applies only in training.
using Loss = std::function<Tensor(const Tensor& rows, bool in_training)>;

/// Keeps the parameters of the epoch with the least held-out loss. It all stays on the device, and the host waits for
/// an answer only at the first epoch at which patience could have run out.
class EarlyStopping {
 public:
  EarlyStopping(const Tensor& parameters, Tensor loss, int patience)
      : best_(parameters.clone()),
        least_loss_(std::move(loss)),
        best_epoch_(at::zeros({}, parameters.options().dtype(at::kLong))),
        patience_(patience),
        next_look_(patience) {}

  void note(int epoch, const Tensor& parameters, const Tensor& loss) {
    const Tensor is_better = loss < least_loss_;
    best_ = at::where(is_better, parameters, best_);
    least_loss_ = at::where(is_better, loss, least_loss_);
    best_epoch_.masked_fill_(is_better, epoch);
  }

  bool stops_after(int epoch) {
    if (epoch >= next_look_) next_look_ = best_epoch_.item<std::int64_t>() + patience_;
    return epoch >= next_look_;
  }

  const Tensor& best() const { return best_; }

 private:
  Tensor best_, least_loss_, best_epoch_;
  std::int64_t patience_, next_look_;
};

/// Minimises a loss over `count` rows by Adam, in shuffled batches.
inline void train(ParameterStore& store, std::int64_t count, const Training& training, const Loss& loss) {
  constexpr std::int64_t one_held_out_in = 8;
  const bool stops_early = training.patience > 0 && count >= 4 * one_held_out_in;
  // By position, so that a warm start is never judged on rows that an earlier fit trained on.
  const auto is_held_out = [&](Index row) { return stops_early && row % one_held_out_in == 0; };
  const Tensor held_out = store.from(indices_where(count, is_held_out));
  const Tensor fitted = store.from(indices_where(count, std::not_fn(is_held_out)));
  const auto held_out_loss = [&] {
    const torch::NoGradGuard no_gradient;
    return loss(held_out, false);
  };

  Tensor parameters = store.join_parameters();
  torch::optim::Adam adam({parameters},
                          torch::optim::AdamOptions(training.learning_rate).weight_decay(training.weight_decay));
  std::optional<EarlyStopping> stopping;
  if (stops_early) stopping.emplace(parameters, held_out_loss(), training.patience);
  std::optional<A100Time> shuffle_time, step_time, judging_time;
  for (int epoch = 0; epoch < training.epochs; ++epoch) {
    std::vector<Tensor> batches;
    if (training.batch >= fitted.size(0)) {
      batches = {fitted};
    } else {
      store.account_for(shuffle_time, [&] {
        batches = fitted.index_select(0, store.permutation(fitted.size(0))).split(training.batch);
      });
    }
    for (const Tensor& rows : batches) {
      throw_if_interrupted();
      if (training.anneal) {
        // A single epoch anneals over its batches.
        const double done = training.epochs > 1 ? static_cast<double>(epoch) / training.epochs
                                                : static_cast<double>(&rows - batches.data()) / batches.size();
        adam.param_groups().front().options().set_lr(training.learning_rate *
                                                     (0.5 + 0.5 * std::cos(std::numbers::pi * done)));
      }
      store.account_for(step_time, [&] {
        parameters.mutable_grad() =
            ParameterStore::joined(torch::autograd::grad({loss(rows, true)}, store.parameters()));
        adam.step();
      });
    }
    if (!stopping) continue;
    store.account_for(judging_time, [&] { stopping->note(epoch, parameters, held_out_loss()); });
    if (stopping->stops_after(epoch)) break;
  }
  if (stopping) parameters.copy_(stopping->best());
}

}  // namespace yieldbench::neural
