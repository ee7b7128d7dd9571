#include <torch/csrc/autograd/custom_function.h>

#include <bit>
#include <span>

#include "surrogates/neural/models.h"
#include "surrogates/neural/training_loop.h"
#include "surrogates/spline.h"

namespace yieldbench::neural {
namespace {

/// Values, and the logarithm of the map's slope at each.
using Transformed = std::pair<Tensor, Tensor>;

/// `raw` has a row a point, and for each value the bins' widths, heights and the slopes at their knots.
Transformed apply_spline(const Tensor& values, const Tensor& raw, const FlowShape& shape, bool inverse) {
  const Index bins = shape.bins;
  const Tensor parameters = raw.view({values.size(0), values.size(1), 3, bins});
  const Tensor sizes =
      (at::softmax(parameters.slice(2, 0, 2), 3) * (1 - bins * least_bin_share) + least_bin_share) * (2 * shape.reach);
  const Tensor ends = sizes.cumsum(3) - shape.reach;
  const Tensor inside = values.clamp(-shape.reach, shape.reach);
  const Tensor bin = inside.unsqueeze(2).ge(ends.select(2, inverse ? 1 : 0)).sum(2, true).clamp_max(bins - 1);
  const Tensor both_axes = bin.unsqueeze(2).expand({-1, -1, 2, 1});
  const Tensor size = sizes.gather(3, both_axes).squeeze(3), start = ends.gather(3, both_axes).squeeze(3) - size;
  const Tensor width = size.select(2, 0), height = size.select(2, 1), slope = height / width;
  // The slope is 1 at both ends, where the spline meets the identity.
  const Tensor log_slopes = at::constant_pad_nd(parameters.select(2, 2).slice(2, 1), {1, 1});
  const Tensor knot_slopes =
      log_slopes.gather(2, at::cat({bin, bin + 1}, 2)).clamp(-steepest_log_slope, steepest_log_slope).exp();
  const Tensor left = knot_slopes.select(2, 0), bend = knot_slopes.sum(2) - 2 * slope;

  Tensor position;  // within the bin, from 0 to 1
  if (inverse) {
    const Tensor rise = inside - start.select(2, 1);
    const Tensor a = height * (slope - left) + rise * bend, b = height * left - rise * bend, c = slope * rise;
    position = 2 * c / (b + (b * b + 4 * a * c).clamp_min(0).sqrt());
  } else {
    position = (inside - start.select(2, 0)) / width;
  }
  const Tensor arch = position * (1 - position), denominator = slope + bend * arch;
  const Tensor mapped = inverse
                            ? start.select(2, 0) + position * width
                            : start.select(2, 1) + height * (slope * position * position + left * arch) / denominator;
  const Tensor numerator = left + position * (2 * (slope - left) + bend * position);
  const Tensor log_slope = (numerator * (slope / denominator).square()).log();
  return {mapped + (values - inside), inverse ? -log_slope : log_slope};
}

/// `apply_spline` as one operator, for float32 on the CPU.
struct HostSplines : torch::autograd::Function<HostSplines> {
  using Context = torch::autograd::AutogradContext;
  using Tensors = torch::autograd::variable_list;

  static std::span<float> span_of(const Tensor& table) {
    return {table.data_ptr<float>(), static_cast<std::size_t>(table.numel())};
  }

  static Splines splines_of(const Tensors& saved, double reach) {
    return {span_of(saved[0]), span_of(saved[1]), static_cast<int>(saved[1].size(1) / (3 * saved[0].size(1))),
            static_cast<float>(reach)};
  }

  static Tensors forward(Context* context, const Tensor& values, const Tensor& raw, double reach) {
    constexpr double largest_logit = 40;  // its exponential is far inside float32
    const Tensors saved{values.contiguous(), raw.clamp(-largest_logit, largest_logit).exp_().contiguous()};
    context->save_for_backward(saved);
    context->saved_data["reach"] = reach;
    Tensors results{at::empty_like(saved[0]), at::empty_like(saved[0])};
    splines_of(saved, reach).apply(span_of(results[0]), span_of(results[1]));
    return results;
  }

  static Tensors backward(Context* context, const Tensors& of_results) {
    const Tensors saved = context->get_saved_variables();
    Tensors gradients{at::empty_like(saved[0]), at::empty_like(saved[1]), Tensor()};
    splines_of(saved, context->saved_data["reach"].toDouble())
        .differentiate(span_of(of_results[0].contiguous()), span_of(of_results[1].contiguous()), span_of(gradients[0]),
                       span_of(gradients[1]));
    return gradients;
  }
};

class SplineFlow final : public Flow {
 public:
  SplineFlow(const FlowShape& shape, const NeuralContext& context)
      : shape_(shape), store_(context, shape.in_double ? torch::kDouble : torch::kFloat) {
    // A pair of layers splits the coordinates by one bit of their index, so that all come to depend on each other.
    const int bits = std::max<int>(1, std::bit_width(static_cast<std::uint64_t>(shape.dimension - 1)));
    for (int layer = 0; layer < shape.layers; ++layer) {
      const auto moves = [&](Index d) { return shape.dimension == 1 || ((d >> (layer / 2 % bits)) + layer) % 2 == 0; };
      const Indices moved = indices_where(shape.dimension, moves);
      const Indices kept = indices_where(shape.dimension, [&](Index d) { return !moves(d); });
      // The extra input is a constant, for a layer that keeps nothing.
      const NetworkShape network{
          {std::ssize(kept) + shape.conditions + 1, shape.width, shape.width, 3 * shape.bins * std::ssize(moved)}};
      layers_.push_back({store_.constant(moved), store_.constant(kept), Perceptron(network, store_)});
      layers_.back().knots.start_at_zero();
    }
  }

  void fit(const Samples& points, const Samples& conditions, const Vector& weights, const Training& training) override {
    store_.on_device([&] {
      const Tensor x = store_.from(points), given = with_constant(conditions, points.rows());
      const Tensor shares = store_.from(Matrix(weights / weights.mean())).squeeze(1);
      train(store_, points.rows(), training, [&](const Tensor& rows, bool /*in_training*/) {
        const auto [noise, log_determinant] = pass(x.index_select(0, rows), given.index_select(0, rows), false);
        return (shares.index_select(0, rows) * (0.5 * noise.square().sum(1) - log_determinant)).mean();
      });
    });
  }

  Mapped generate(const Matrix& noise, const Samples& conditions) const override {
    return map(noise, conditions, true);
  }
  Mapped normalise(const Matrix& points, const Samples& conditions) const override {
    return map(points, conditions, false);
  }

 private:
  struct Layer {
    Tensor moved, kept;
    Perceptron knots;
  };

  Tensor with_constant(const Samples& conditions, Index rows) const {
    Samples table = Samples::Ones(rows, shape_.conditions + 1);
    if (shape_.conditions > 0) table.leftCols(shape_.conditions) = conditions;
    return store_.from(table);
  }

  Transformed transform(const Tensor& values, const Tensor& raw, bool generates) const {
    // A GPU's time is calculated from the operators that it would run.
    if (!raw.requires_grad() || shape_.in_double || store_.is_on_gpu() || store_.is_watched())
      return apply_spline(values, raw, shape_, generates);
    const HostSplines::Tensors results = HostSplines::apply(values, raw, shape_.reach);
    return {results[0], results[1]};
  }

  /// Training normalises, so that is the direction in which the splines need no root.
  Transformed pass(Tensor values, const Tensor& given, bool generates) const {
    Tensor log_determinant = at::zeros({values.size(0)}, values.options());
    for (std::size_t i = 0; i < layers_.size(); ++i) {
      const Layer& layer = layers_[generates ? layers_.size() - 1 - i : i];
      const Tensor raw = layer.knots(at::cat({values.index_select(1, layer.kept), given}, 1));
      const auto [moved, log_slopes] = transform(values.index_select(1, layer.moved), raw, generates);
      values = values.index_copy(1, layer.moved, moved);
      log_determinant = log_determinant + log_slopes.sum(1);
    }
    return {values, log_determinant};
  }

  Mapped map(const Matrix& from, const Samples& conditions, bool generates) const {
    const torch::NoGradGuard no_gradient;
    return store_.on_device([&] {
      Transformed mapped;
      store_.account_for([&] { mapped = pass(store_.from(from), with_constant(conditions, from.rows()), generates); });
      return Mapped{to_matrix(mapped.first), to_matrix(mapped.second.unsqueeze(1))};
    });
  }

  FlowShape shape_;
  mutable ParameterStore store_;
  std::vector<Layer> layers_;
};

}  // namespace

std::unique_ptr<Flow> make_flow(const FlowShape& shape, const NeuralContext& context) {
  return std::make_unique<SplineFlow>(shape, context);
}

}  // namespace yieldbench::neural
