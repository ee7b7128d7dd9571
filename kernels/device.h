#pragma once

#include <memory>
#include <string>

#include "kernels/backend.h"
#include "kernels/function.h"
#include "kernels/mixture.h"
#include "kernels/plan.h"
#include "kernels/random.h"
#include "kernels/resident_table.h"
#include "support/system/stopwatch.h"

namespace yieldbench {

/// Some rows of a stream's table.
struct SampleRange {
  std::int64_t first = 0;
  std::int64_t count = 0;
};

/// A function that stays on its device between calls.
class Evaluator {
 public:
  Evaluator(const Backend& backend, Plan plan);
  Samples operator()(const Samples& points) const;

 private:
  Index inputs_, outputs_;
  std::shared_ptr<Pass> pass_;
};

/// The fused pass: draw, evaluate, weight and reduce, without keeping a sample. A negative output is a failure.
class FailureCounter {
 public:
  explicit FailureCounter(std::shared_ptr<Pass> pass) : pass_(std::move(pass)) {}
  Tally operator()(const RandomStream& stream, SampleRange range) const;

 private:
  std::shared_ptr<Pass> pass_;
};

/// Draws that stay on their device, with what has come back of each.
struct ScoredDraws {
  ResidentTable points;
  /// ln p(x) - ln q(x)
  Vector log_weights;
  Samples scores;
};

/// Seconds spent on draws, on the densities of proposals, and on the predictions of surrogates.
struct KernelSeconds {
  double sampling = 0;
  double density = 0;
  double prediction = 0;
};

/// Bulk arithmetic on the CPU or a GPU. Copies share one back end, and one account of their time.
class Device {
 public:
  explicit Device(std::shared_ptr<const Backend> backend) : backend_(std::move(backend)) {}
  static Device cpu(int threads = 1);

  std::string name() const { return backend_->name(); }
  bool is_gpu() const { return name().starts_with("cuda"); }

  const Backend& backend() const { return *backend_; }
  /// The back end that should hold `count` samples which go through this plan.
  std::shared_ptr<const Backend> home_for(const Plan& plan, Index count) const {
    return {backend_, &backend_->home_for(plan, count)};
  }

  const KernelSeconds& seconds() const { return *seconds_; }
  /// The time until the end of the caller's scope counts under that name.
  [[nodiscard]] ScopedTimer time_sampling() const { return ScopedTimer(seconds_->sampling); }
  [[nodiscard]] ScopedTimer time_density() const { return ScopedTimer(seconds_->density); }
  [[nodiscard]] ScopedTimer time_prediction() const { return ScopedTimer(seconds_->prediction); }

  Samples normals(const RandomStream& stream, SampleRange range, Index dimension) const;
  Samples draw(const Mixture& mixture, const RandomStream& stream, SampleRange range) const;
  /// ln p(x) - ln q(x), for the standard normal p and the mixture q.
  Vector log_weights(const Mixture& mixture, const Samples& points) const;
  Vector log_density(const Mixture& mixture, const Samples& points) const;

  /// Draws, weights and scores in one pass.
  ScoredDraws draw_scored(const Mixture& mixture, const PlanPart& score, const RandomStream& stream,
                          SampleRange range) const;

  Evaluator evaluator(const Function& function, Index inputs) const;
  Evaluator evaluator_of(const PlanPart& part, Index inputs) const;
  Samples evaluate(const Function& function, const Samples& points) const;
  FailureCounter failure_counter(const Mixture& proposal, const Function& margins, bool undefined_fails = true) const;
  FailureCounter failure_counter_of(const Mixture& proposal, const PlanPart& margins, bool undefined_fails) const;

  /// exp(-gamma |x - x'|^2) of each pair of points. It rounds least if their mean is zero.
  Samples gaussian_kernel_matrix(const Samples& points, double gamma) const;

  // As `quantile`, `least_indices` and `resample_systematically` of statistics.h, but on a GPU if the values are many.
  double quantile(const Vector& values, double probability) const;
  Indices least_indices(const Vector& values, Index count) const;
  Indices resample(const Vector& weights, Index count, double offset) const;

 private:
  std::shared_ptr<const Backend> backend_;
  std::shared_ptr<KernelSeconds> seconds_ = std::make_shared<KernelSeconds>();
};

}  // namespace yieldbench
