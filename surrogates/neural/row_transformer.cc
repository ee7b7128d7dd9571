#include <torch/nn/utils/clip_grad.h>
#include <torch/optim/adamw.h>

#include <optional>

#include "surrogates/neural/models.h"
#include "surrogates/neural/parameter_store.h"

namespace yieldbench::neural {
namespace {

/// Keys and values of a context, as [task, head, row, channel].
struct Memory {
  Tensor keys, values;
};

/// Rows are [task, row, channel].
Tensor for_each_row(const Perceptron& layers, const Tensor& rows) {
  return layers(rows.flatten(0, 1)).view({rows.size(0), rows.size(1), -1});
}

Tensor normalised(const Tensor& rows) { return at::layer_norm(rows, {rows.size(-1)}); }

/// Attention and a feed-forward part, each after a normalisation, and each starting as nothing.
class Block {
 public:
  Block(const TransformerShape& shape, ParameterStore& store)
      : heads_(shape.heads),
        query_({{shape.width, shape.width}}, store),
        key_({{shape.width, shape.width}}, store),
        value_({{shape.width, shape.width}}, store),
        output_({{shape.width, shape.width}}, store),
        feed_forward_({{shape.width, shape.hidden, shape.width}, Activation::silu}, store) {
    output_.start_at_zero();
    feed_forward_.start_at_zero();
  }

  Memory remember(const Tensor& context) const {
    const Tensor rows = normalised(context);
    return {by_head(for_each_row(key_, rows)), by_head(for_each_row(value_, rows))};
  }

  Tensor operator()(Tensor rows, const Memory& memory) const {
    const Tensor queries = by_head(for_each_row(query_, normalised(rows))) / std::sqrt(memory.keys.size(-1));
    const Tensor read = at::matmul(at::matmul(queries, memory.keys.transpose(2, 3)).softmax(-1), memory.values);
    rows = rows + for_each_row(output_, read.transpose(1, 2).flatten(2));
    return rows + for_each_row(feed_forward_, normalised(rows));
  }

 private:
  Tensor by_head(const Tensor& rows) const {
    return rows.view({rows.size(0), rows.size(1), heads_, -1}).transpose(1, 2).contiguous();
  }

  std::int64_t heads_;
  Perceptron query_, key_, value_, output_, feed_forward_;
};

class RowTransformer final : public Transformer {
 public:
  RowTransformer(const TransformerShape& shape, const NeuralContext& context)
      : store_(context),
        embed_context_({{shape.inputs + 1, shape.hidden, shape.width}, Activation::silu}, store_),
        embed_query_({{shape.inputs, shape.hidden, shape.width}, Activation::silu}, store_),
        decode_({{shape.width, shape.hidden, shape.bins}, Activation::silu}, store_) {
    blocks_.reserve(shape.layers);
    for (Index layer = 0; layer < shape.layers; ++layer) blocks_.emplace_back(shape, store_);
  }

  double learn(const std::vector<Episode>& episodes, double learning_rate) override {
    return store_.on_device([&] {
      std::vector<Tensor> contexts, queries, bins;
      for (const Episode& episode : episodes) {
        contexts.push_back(store_.from(episode.context));
        queries.push_back(store_.from(episode.queries));
        bins.push_back(store_.from(episode.bins));
      }
      // Its moments stay behind if the model leaves a full GPU.
      if (std::exchange(learnt_on_gpu_, store_.is_on_gpu()) != store_.is_on_gpu() || !adam_)
        adam_.emplace(store_.parameters(), torch::optim::AdamWOptions().betas({0.9, 0.98}));
      adam_->param_groups().front().options().set_lr(learning_rate);
      adam_->zero_grad();
      const Tensor answers = logits(at::stack(queries), encode(at::stack(contexts)));
      const Tensor loss = at::cross_entropy_loss(answers.flatten(0, 1), at::cat(bins));
      loss.backward();
      torch::nn::utils::clip_grad_norm_(store_.parameters(), 1);
      adam_->step();
      return loss.item<double>();
    });
  }

  void attend_to(const Samples& context) override {
    const torch::NoGradGuard no_gradient;
    store_.on_device([&] { store_.account_for([&] { memories_ = encode(store_.from(context).unsqueeze(0)); }); });
  }

  Matrix chances(const Samples& queries) const override {
    // A core keeps the attention's weights of a few queries in its cache. A GPU needs many for each launch.
    constexpr std::int64_t on_cpu = 128, on_gpu = 8192;
    const torch::NoGradGuard no_gradient;
    return store_.on_device([&] {
      std::vector<Memory> memories;
      memories.reserve(memories_.size());
      for (const auto& [keys, values] : memories_)
        memories.push_back({store_.on_own_device(keys), store_.on_own_device(values)});
      const std::int64_t at_once = store_.is_on_gpu() ? on_gpu : on_cpu;
      std::vector<Tensor> parts;
      std::optional<A100Time> time;
      for (const Tensor& rows : store_.from(queries).split(at_once)) {
        const bool starts_launches = std::ssize(parts) * at_once % on_gpu == 0;
        const auto predict = [&] { parts.push_back(logits(rows.unsqueeze(0), memories).squeeze(0).softmax(-1)); };
        store_.account_for(time, predict, starts_launches);
      }
      return to_matrix(at::cat(parts));
    });
  }

  std::vector<Samples> weights() const override {
    std::vector<Samples> tables;
    for (const Tensor& parameter : store_.parameters()) {
      tables.emplace_back(to_matrix(parameter.view({parameter.size(0), -1})).cast<float>());
    }
    return tables;
  }

  void set_weights(const std::vector<Samples>& weights) override {
    const torch::NoGradGuard no_gradient;
    auto table = weights.begin();
    for (const Tensor& parameter : store_.parameters()) parameter.copy_(store_.from(*table++).view_as(parameter));
  }

 private:
  /// A heavy-tailed first column would otherwise swamp the others.
  static Tensor bounded(const Tensor& rows) { return rows.clamp(-8, 8); }

  std::vector<Memory> encode(const Tensor& context) const {
    std::vector<Memory> memories;
    Tensor rows = for_each_row(embed_context_, bounded(context));
    for (const Block& block : blocks_) {
      memories.push_back(block.remember(rows));
      if (&block != &blocks_.back()) rows = block(rows, memories.back());
    }
    return memories;
  }

  Tensor logits(const Tensor& queries, const std::vector<Memory>& memories) const {
    Tensor rows = for_each_row(embed_query_, bounded(queries));
    for (std::size_t layer = 0; layer < blocks_.size(); ++layer) rows = blocks_[layer](rows, memories[layer]);
    return for_each_row(decode_, normalised(rows));
  }

  mutable ParameterStore store_;
  Perceptron embed_context_, embed_query_, decode_;
  std::vector<Block> blocks_;
  std::optional<torch::optim::AdamW> adam_;
  bool learnt_on_gpu_ = false;
  std::vector<Memory> memories_;
};

}  // namespace

std::unique_ptr<Transformer> make_transformer(const TransformerShape& shape, const NeuralContext& context) {
  return std::make_unique<RowTransformer>(shape, context);
}

}  // namespace yieldbench::neural
