#pragma once

#include <ATen/CPUGeneratorImpl.h>
#include <ATen/Context.h>
#include <torch/cuda.h>
#include <torch/optim/adam.h>
#include <torch/types.h>
#include <torch/utils.h>

#include <cstdio>
#include <optional>

#include "surrogates/neural/operator_sizes.h"
#include "surrogates/neural_module.h"

namespace yieldbench::neural {

using torch::Tensor;

/// A model's device, random numbers and parameters. It has generators of its own, so its draws do not depend on other
/// models. The first weights are drawn on the CPU, and the draws of training on the device.
class ParameterStore {
 public:
  explicit ParameterStore(const NeuralContext& context, at::ScalarType type = torch::kFloat)
      : type_(type),
        suits_gpu_(context.suits_gpu),
        wants_gpu_(context.prefer_gpu && torch::cuda::is_available()),
        host_generator_(at::make_generator<at::CPUGeneratorImpl>(context.seed)),
        generator_(host_generator_) {}

  /// Every call of a model goes through this. The first moves the model to its GPU. If that is full, the model returns
  /// to the CPU, and the call is made again.
  template <class Call>
  auto on_device(const Call& call) {
    std::optional<GpuCall> timed;
    if (suits_gpu_) timed.emplace(A100Time{}, false);
    try {
      if (std::exchange(wants_gpu_, false)) move_to(torch::kCUDA);
      if (is_on_gpu()) ++gpu_account().libtorch_calls;
      return call();
    } catch (const c10::Error& error) {
      const std::string_view cause = error.what();
      const auto says = [&](std::string_view words) { return cause.find(words) != std::string_view::npos; };
      if (!is_on_gpu() || !(says("out of memory") || says("ALLOC_FAILED"))) throw;
    }
    std::fputs("warning: the GPU's memory is full, so a neural model runs on the CPU.\n", stderr);
    move_to(torch::kCPU);
    return call();
  }

  /// Runs operators, and enters their time on an A100 in the account. They are watched only if that time is not yet
  /// `known`. They have no launches of their own if a GPU would run them together with those before.
  void account_for(std::optional<A100Time>& known, const std::function<void()>& operators,
                   bool has_own_launches = true) const {
    if (suits_gpu_ && !known) {
      is_watched_ = true;
      known = watch_operators(operators);
      is_watched_ = false;
    } else {
      operators();
    }
    if (known) gpu_account().a100_seconds += has_own_launches ? known->seconds() : known->roofline_seconds;
  }

  void account_for(const std::function<void()>& operators) const {
    std::optional<A100Time> unknown;
    account_for(unknown, operators);
  }

  bool is_on_gpu() const { return device_.is_cuda(); }
  bool is_watched() const { return is_watched_; }
  Tensor on_own_device(const Tensor& values) const { return values.to(device_); }

  template <class Scalar>
  Tensor from(const Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>& table) const {
    if (suits_gpu_) gpu_account().a100_seconds += A100Time::of_copy(sizeof(Scalar) * table.size()).seconds();
    // Column-major to us is the transpose to LibTorch.
    const Tensor view = torch::from_blob(const_cast<Scalar*>(table.data()), {table.cols(), table.rows()},
                                         c10::CppTypeToScalarType<Scalar>::value);
    return view.t().clone(at::MemoryFormat::Contiguous).to(device_, type_);
  }

  Tensor from(const Indices& indices) const { return at::tensor(at::IntArrayRef(indices), at::kLong).to(device_); }

  Tensor uniform(at::IntArrayRef size) { return at::rand(size, generator_, at::device(device_)); }
  Tensor permutation(std::int64_t count) {
    return at::randperm(count, generator_, at::device(device_).dtype(at::kLong));
  }

  /// Registers a tensor to be trained.
  Tensor parameter(const Tensor& start) {
    parameters_.push_back(start.to(device_, type_).detach().requires_grad_());
    return parameters_.back();
  }

  /// Registers indices that move with the parameters.
  Tensor constant(const Indices& indices) { return constants_.emplace_back(from(indices)); }

  const std::vector<Tensor>& parameters() const { return parameters_; }

  /// Makes the parameters parts of one vector, which an optimiser then steps in a few launches.
  Tensor join_parameters() {
    const torch::NoGradGuard no_gradient;
    const Tensor all = joined(parameters_);
    std::int64_t first = 0;
    for (const Tensor& parameter : parameters_) {
      parameter.set_data(all.narrow(0, first, parameter.numel()).view_as(parameter));
      first += parameter.numel();
    }
    return all;
  }

  static Tensor joined(std::vector<Tensor> parts) {
    for (Tensor& part : parts) part = part.flatten();
    return at::cat(parts);
  }

 private:
  void move_to(torch::Device device) {
    device_ = device;
    for (const std::vector<Tensor>* tensors : {&parameters_, &constants_}) {
      for (const Tensor& tensor : *tensors) {
        tensor.mutable_grad().reset();
        tensor.set_data(tensor.detach().to(device));
      }
    }
    generator_ = host_generator_;
    if (!is_on_gpu()) return;
    generator_ = at::globalContext().defaultGenerator(device).clone();
    generator_.set_current_seed(host_generator_.current_seed());
  }

  at::ScalarType type_;
  bool suits_gpu_, wants_gpu_;
  mutable bool is_watched_ = false;
  torch::Device device_ = torch::kCPU;
  at::Generator host_generator_, generator_;
  std::vector<Tensor> parameters_, constants_;
};

inline Matrix to_matrix(const Tensor& table) {
  const Tensor transposed = table.detach().to(torch::kCPU, torch::kDouble).t().contiguous();
  return Eigen::Map<const Matrix>(transposed.data_ptr<double>(), table.size(0), table.size(1));
}

/// Layers whose parameters a store holds, started as PyTorch starts its own.
class Perceptron {
 public:
  Perceptron(NetworkShape shape, ParameterStore& store) : shape_(std::move(shape)), store_(store) {
    for (std::size_t i = 1; i < shape_.widths.size(); ++i) {
      const double reach = 1 / std::sqrt(static_cast<double>(shape_.widths[i - 1]));
      const auto start = [&](at::IntArrayRef size) { return store.parameter((store.uniform(size) * 2 - 1) * reach); };
      weights_.push_back(start({shape_.widths[i], shape_.widths[i - 1]}));
      biases_.push_back(start({shape_.widths[i]}));
    }
  }

  void start_at_zero() {
    const torch::NoGradGuard no_gradient;
    weights_.back().zero_();
    biases_.back().zero_();
  }

  Tensor operator()(Tensor values, bool in_training = false) const {
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      values = at::addmm(biases_[i], values, weights_[i].t());
      if (i + 1 == weights_.size()) break;
      values = shape_.activation == Activation::silu ? at::silu(values) : at::relu(values);
      if (in_training && shape_.dropout > 0 && i + 2 < weights_.size()) {
        values = values * store_.uniform(values.sizes()).ge_(shape_.dropout).div_(1 - shape_.dropout);
      }
    }
    return values;
  }

  Function layers() const {
    Function function;
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      function.emplace_back(Dense{to_matrix(weights_[i]).cast<float>(),
                                  to_matrix(biases_[i].unsqueeze(1)).cast<float>(),
                                  i + 1 < weights_.size() ? shape_.activation : Activation::none});
    }
    return function;
  }

 private:
  NetworkShape shape_;
  ParameterStore& store_;
  std::vector<Tensor> weights_, biases_;
};

}  // namespace yieldbench::neural
