#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "kernels/step.h"
#include "kernels/tally.h"

namespace yieldbench {

/// An operation, lowered to the steps that each tile of samples goes through.
struct Plan {
  std::vector<Step> steps;
  std::vector<float> numbers;
  std::vector<TileInstruction> instructions;
  int rows = 0;  ///< of a tile
  int input_columns = 0;
  int output_columns = 0;
};

/// About how many arithmetic instructions one sample takes.
double instructions_per_sample(const Plan& plan);
/// Of Philox and of Box and Muller's transform.
constexpr double instructions_per_normal = 42;

/// A plan that is ready to run: its data stay with the back end from one call to the next.
class Pass {
 public:
  virtual ~Pass() = default;
  /// The tally is empty unless the plan has that step.
  virtual Tally run(const Batch& batch) = 0;
};

/// A product with this many weights goes to cuBLAS; a smaller one gains more from staying fused.
inline bool is_large_product(const Step& step) {
  return step.kind == StepKind::dense && std::int64_t{step.inputs} * step.outputs >= std::int64_t{128} * 128;
}

/// A number for each of some samples: the host's doubles, or else a column of a resident table.
struct Column {
  std::int64_t size = 0;
  const double* on_host = nullptr;
  const float* resident = nullptr;
};
using RowNumbers = std::vector<std::ptrdiff_t>;

/// A limit of the machine. Its unit is FLOP, bytes read, random words or normals, each a second.
enum class Probe { multiply_add, bandwidth, philox, normals };

class Backend {
 public:
  virtual ~Backend() = default;
  /// "cpu (AVX2)", "cuda (NVIDIA A100)".
  virtual std::string name() const = 0;
  virtual std::unique_ptr<Pass> prepare(Plan plan) const = 0;

  /// By the device's own clock.
  virtual double seconds_for(const std::function<void()>& work) const = 0;
  /// Measures for some milliseconds, on one core or one GPU.
  virtual double measure(Probe probe) const = 0;
  /// The same limit, calculated from the device's clock and size; 0 where they are not known.
  virtual double ceiling(Probe /*probe*/) const { return 0; }

  /// For a resident table. It is the host's memory unless the back end has its own.
  virtual std::shared_ptr<float[]> allocate(std::int64_t floats) const {
    return std::make_unique_for_overwrite<float[]>(floats);
  }
  virtual void copy_to_host(const float* resident, std::int64_t floats, float* host) const {
    std::copy_n(resident, floats, host);
  }

  // Choosing among the samples of a column that is not empty. These work on the host unless a back end has its own.
  /// Interpolates between order statistics.
  virtual double quantile(const Column& values, double probability) const;
  virtual RowNumbers rows_below(const Column& values, double threshold) const;
  /// At most `count`, least first. Equal values keep their order.
  virtual RowNumbers least_rows(const Column& values, std::int64_t count) const;
  /// The rows at evenly spaced quantiles of weights that sum to 1. The offset is a uniform draw.
  virtual RowNumbers resample(const Column& weights, std::int64_t count, double offset) const;

  /// Whether it is a GPU, or can open one.
  virtual bool may_use_gpu() const { return name().starts_with("cuda"); }
  /// The back end for a call on which a GPU is expected to save this many seconds.
  virtual const Backend& choose(double /*seconds_saved*/) const { return *this; }
  /// Where `count` samples should stay if they are to go through this plan.
  virtual const Backend& home_for(const Plan& /*plan*/, std::int64_t /*count*/) const { return *this; }
};

}  // namespace yieldbench
