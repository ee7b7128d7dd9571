#pragma once

#include <cstdint>
#include <vector>

// The plain way to do a kernel's job on a GPU: a call of cuRAND, cuBLAS or Thrust for each step, with every table
// between them in the GPU's memory. Tables are column-major, with a row a sample.
namespace yieldbench::throughput {

struct PlainLayer {
  /// The weights of one output, and then those of the next.
  std::vector<float> weights, bias;
  bool rectifies = false;
};

/// Terms exp(linear(x) + curvature |x|^2), each with a weight.
struct PlainGaussians {
  PlainLayer linear;
  std::vector<float> curvatures, weights;
};

/// Its steps, in order. One whose tables are empty is left out.
struct PlainJob {
  int dimension = 0, samples = 0;
  /// Whether each run draws new points.
  bool draws = false;
  /// The mixture that they are drawn from. Its shares are summed up to each component.
  std::vector<float> means, scales, summed_shares;
  /// ln q(x) - ln p(x) is the logarithm of their sum.
  PlainGaussians density;
  /// The value of a point comes from these layers, or else is the bias plus the sum of those terms.
  std::vector<PlainLayer> layers;
  PlainGaussians rbf;
  float rbf_bias = 0;
  /// Whether the weights of the points with a negative value are summed.
  bool counts = false;
};

class PlainRun {
 public:
  virtual ~PlainRun() = default;
  /// The sum of weights, or 0.
  virtual double run() = 0;
  virtual std::vector<float> points() const = 0;
};

}  // namespace yieldbench::throughput

/// The entry of the module `plain_cuda`.
extern "C" yieldbench::throughput::PlainRun* yieldbench_plain_cuda(const yieldbench::throughput::PlainJob* job);
