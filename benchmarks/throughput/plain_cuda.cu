#include "benchmarks/throughput/plain_cuda.h"

#include <curand.h>
#include <thrust/binary_search.h>
#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/transform_reduce.h>

#include "kernels/cuda/thrust_calls.cuh"
#include "kernels/tally.h"

namespace yieldbench::throughput {
namespace {

using gpu::check;

void check_draws(curandStatus_t status) {
  if (status != CURAND_STATUS_SUCCESS) throw std::runtime_error("cuRAND failed with status " + std::to_string(status));
}

struct MoveToComponent {
  float* points;
  const int* component_of;
  const float *means, *scales;
  int samples, components;

  YB_HOST_DEVICE void operator()(int entry) const {
    const int component = component_of[entry % samples];
    points[entry] = scales[component] * points[entry] + means[entry / samples * components + component];
  }
};

struct AddBias {
  float* outputs;
  const float* bias;
  int samples;
  bool rectifies;

  YB_HOST_DEVICE void operator()(int entry) const {
    const float sum = outputs[entry] + bias[entry / samples];
    outputs[entry] = rectifies ? fmaxf(sum, 0) : sum;
  }
};

/// Of one sample: the weighted sum of its terms or, without weights, the logarithm of their sum.
struct SumTerms {
  const float *points, *products, *offsets, *curvatures, *weights;
  float* sums;
  int samples, dimension, terms;
  float bias;

  YB_HOST_DEVICE void operator()(int sample) const {
    float norm = 0, largest = weights != nullptr ? 0 : -1e30F, sum = 0;
    for (int d = 0; d < dimension; ++d) norm += points[d * samples + sample] * points[d * samples + sample];
    const auto exponent = [&](int k) { return products[k * samples + sample] + offsets[k] + curvatures[k] * norm; };
    for (int k = 0; weights == nullptr && k < terms; ++k) largest = fmaxf(largest, exponent(k));
    for (int k = 0; k < terms; ++k) sum += (weights != nullptr ? weights[k] : 1) * expf(exponent(k) - largest);
    sums[sample] = weights != nullptr ? bias + sum : largest + logf(sum);
  }
};

struct WeightIfFailing {
  const float *values, *log_ratios;

  YB_HOST_DEVICE double operator()(int sample) const {
    return values[sample] >= 0 ? 0 : log_ratios != nullptr ? expf(-log_ratios[sample]) : 1;
  }
};

struct Add {
  YB_HOST_DEVICE double operator()(double a, double b) const { return a + b; }
};

class LibraryCalls final : public PlainRun {
 public:
  explicit LibraryCalls(PlainJob job) : job_(std::move(job)), points_(table(job_.dimension)) {
    check_draws(curandCreateGenerator(&generator_, CURAND_RNG_PSEUDO_PHILOX4_32_10));
    gpu::ThrustCalls calls(memory_);
    draw(calls);
  }
  LibraryCalls(const LibraryCalls&) = delete;
  LibraryCalls& operator=(const LibraryCalls&) = delete;
  ~LibraryCalls() override { curandDestroyGenerator(generator_); }

  double run() override {
    gpu::ThrustCalls calls(memory_);
    if (job_.draws) draw(calls);
    const Table log_ratios = job_.density.curvatures.empty() ? nullptr : sum_terms(calls, job_.density);
    Table values = job_.rbf.curvatures.empty() ? points_ : sum_terms(calls, job_.rbf);
    for (const PlainLayer& layer : job_.layers) {
      values = product(values, layer);
      thrust::for_each_n(calls.policy(), first_, job_.samples * std::ssize(layer.bias),
                         AddBias{values.get(), on_device(layer.bias), job_.samples, layer.rectifies});
    }
    check(cudaDeviceSynchronize(), "running the libraries' kernels");
    if (!job_.counts) return 0;
    return thrust::transform_reduce(calls.policy(), first_, first_ + job_.samples,
                                    WeightIfFailing{values.get(), log_ratios.get()}, 0.0, Add{});
  }

  std::vector<float> points() const override {
    std::vector<float> copied(static_cast<std::size_t>(job_.samples) * job_.dimension);
    gpu::copy(points_.get(), copied.size(), copied.data());
    return copied;
  }

 private:
  using Table = std::shared_ptr<float[]>;

  Table table(std::size_t columns) { return memory_.allocate<float>(columns * job_.samples); }

  /// Each of the job's tables is uploaded once.
  const float* on_device(const std::vector<float>& numbers) {
    Table& uploaded = uploaded_[&numbers];
    if (!uploaded && !numbers.empty()) uploaded = memory_.upload(numbers.data(), numbers.size());
    return uploaded.get();
  }

  void draw(gpu::ThrustCalls& calls) {
    const int entries = job_.samples * job_.dimension, components = static_cast<int>(job_.scales.size());
    check_draws(curandGenerateNormal(generator_, points_.get(), entries, 0, 1));
    if (components == 0) return;
    const Table uniforms = table(1);
    const std::shared_ptr<int[]> component_of = memory_.allocate<int>(job_.samples);
    check_draws(curandGenerateUniform(generator_, uniforms.get(), job_.samples));
    const float* const sums = on_device(job_.summed_shares);
    thrust::lower_bound(calls.policy(), sums, sums + components - 1, uniforms.get(), uniforms.get() + job_.samples,
                        component_of.get());
    thrust::for_each_n(calls.policy(), first_, entries,
                       MoveToComponent{points_.get(), component_of.get(), on_device(job_.means), on_device(job_.scales),
                                       job_.samples, components});
  }

  Table product(const Table& inputs, const PlainLayer& layer) {
    const float one = 1, zero = 0;
    const int outputs = static_cast<int>(layer.bias.size()), width = static_cast<int>(layer.weights.size()) / outputs;
    Table products = table(outputs);
    check(cublasSgemm(blas_.handle(), CUBLAS_OP_N, CUBLAS_OP_N, job_.samples, outputs, width, &one, inputs.get(),
                      job_.samples, on_device(layer.weights), width, &zero, products.get(), job_.samples),
          "multiplying with cuBLAS");
    return products;
  }

  Table sum_terms(gpu::ThrustCalls& calls, const PlainGaussians& terms) {
    const Table products = product(points_, terms.linear);
    Table sums = table(1);
    thrust::for_each_n(calls.policy(), first_, job_.samples,
                       SumTerms{points_.get(), products.get(), on_device(terms.linear.bias),
                                on_device(terms.curvatures), on_device(terms.weights), sums.get(), job_.samples,
                                job_.dimension, static_cast<int>(terms.curvatures.size()), job_.rbf_bias});
    return sums;
  }

  PlainJob job_;
  gpu::DeviceMemory memory_{std::uint64_t{4} << 30};
  gpu::Blas blas_;
  curandGenerator_t generator_ = nullptr;
  thrust::counting_iterator<int> first_{0};
  Table points_;
  std::map<const void*, Table> uploaded_;
};

}  // namespace
}  // namespace yieldbench::throughput

yieldbench::throughput::PlainRun* yieldbench_plain_cuda(const yieldbench::throughput::PlainJob* job) {
  return new yieldbench::throughput::LibraryCalls(*job);
}
